"""The steps that turn one symbol's daily rows into bars."""

import logging
from dataclasses import replace
from datetime import date

import numpy as np

from intgarch.errors import InputError
from intgarch.files.prices.daily import adjustments, closes, splits
from intgarch.files.prices.daily.false_extremes import without_false_extremes
from intgarch.files.prices.daily.fillers import fillers, repeats
from intgarch.files.prices.daily.rows import PRICES, DailyRows, differ, previous
from intgarch.files.prices.daily.slips import slips
from intgarch.files.prices.daily.volume import heavily_traded_falls
from intgarch.market.bars import Bars, Floats, Integers, Mask
from intgarch.market.calendars import Calendar, get_calendar, guess_calendar
from intgarch.market.price_checks import RUINED_RANGE, WILD_RANGE
from intgarch.market.spikes import spikes_in
from intgarch.market.splits import gaps_in, mark_real_jumps
from intgarch.market.symbols import never_splits
from intgarch.market.weeks import fitting_calendar, sunday_stubs, without_stubs
from intgarch.wording import counted, listed

log = logging.getLogger(__name__)

INVERTED = "the high is below the low"
SLIPPED = f"prices over {RUINED_RANGE} times apart, as if a decimal mark had slipped"
FILLER = "a filler for a day with no trades"
WEEKLY_STEP = 5
"""Rows that are usually this many days apart, or more, are not daily."""

SAME_MARKET = 1.05
"""Two rows for one time may miss each other's range by this factor, but no more."""
_MOSTLY = 0.75


class ConflictError(InputError):
    """Two rows give one day different prices. The caller says where they are."""

    def __init__(self, first: int, second: int) -> None:
        super().__init__(first, second)
        self.positions = [first, second]


class Cleaner:
    """Cleans one symbol's rows, and keeps the positions of those that the caller should report."""

    def __init__(self, symbol: str, rows: DailyRows, note_level: int = logging.INFO) -> None:
        self.symbol, self._rows, self._note_level = symbol, rows, note_level
        self.skipped: dict[str, Integers] = {}
        self.closes_ignored = rows.position[:0]

    def bars(self, calendar: Calendar | None, *, trust_calendar: bool = False) -> Bars:
        # A split may be declared on a row that is then skipped.
        given = self._rows
        self._skip(np.isnan(self._rows.low + self._rows.high), "the low or high is missing")
        self._skip(self._rows.high < self._rows.low, INVERTED)
        self._keep_one_a_day()
        if (stray := closes.stray_closes(self._rows)).any():
            self.closes_ignored = self._rows.position[stray]
            self._rows = replace(self._rows, close=np.where(stray, np.nan, self._rows.close))
        self._skip(slips(self._rows) & ~self._rows.exported, SLIPPED)
        if calendar is None or not trust_calendar:
            calendar = self._calendar_for(calendar)
        self._skip(fillers(self._rows, calendar) & ~self._rows.exported, FILLER)
        adjusted = self._take_out("dividend", adjustments.dividend_ratios(self._rows))
        adjusted += self._take_out("roll", adjustments.roll_ratios(self._rows))
        # A whole market has thousands of symbols, so steps with nothing to do are left out.
        unadjusted, unapplied, shown = self._rows, np.zeros(len(self._rows), bool), {}
        if not np.isnan([given.split, given.divisor, given.adj_close]).all():
            declared = splits.declared(given)
            ratios, unapplied = splits.ratios_to_apply(self._rows, declared)
            self._adjust_for_splits(ratios)
            shown = splits.by_day(self._rows.day, declared, ratios)
        self._replace_false_closes()
        self._cut_false_extremes()
        bars = self._rows.bars(self.symbol, calendar)
        if shown or adjusted:
            bars = replace(bars, splits=tuple(sorted(shown.items())), adjustments=adjusted)
        if gaps_in(bars):
            no_split = never_splits(self.symbol) | splits.ruled_out(unadjusted, unapplied)
            bars = self._settle_by_volume(mark_real_jumps(bars, no_split & ~self._rows.exported))
        return bars if self._rows.exported.all() else join_stubs(bars, self._note_level)

    def _calendar_for(self, given: Calendar | None) -> Calendar:
        repeated = repeats(self._rows)
        rows = self._rows[~repeated] if repeated.any() else self._rows
        traded = rows.bars(self.symbol, given or get_calendar("weekdays"))
        if given is None:
            return guess_calendar(traded.day[~sunday_stubs(traded)])
        if (calendar := fitting_calendar(traded)) != given:
            text = "%s: its days plainly do not fit the calendar %s, so it is read on %s instead."
            log.warning(text, self.symbol, given.name, calendar.name)
        return calendar

    def _skip(self, mask: Mask, cause: str) -> None:
        if np.count_nonzero(mask):
            self.skipped[cause] = np.sort(self._rows.position[mask])
            self._rows = self._rows[~mask]

    def _keep_one_a_day(self) -> None:
        """Sort the rows by day, and resolve or refuse the days that have several."""
        rows = self._rows
        if (rows.day[1:] > rows.day[:-1]).all():
            return
        newest_first = rows.day[0] > rows.day[-1]
        self._rows = rows[np.lexsort((np.isnan(rows.close), rows.day))]
        if (rows.venue != rows.venue[0]).any():
            self._merge_venues()
        rows = self._rows
        flat = rows.low == rows.high
        self._skip(
            flat & np.isin(rows.day, rows.day[~flat]), "one price, on a day that has a range"
        )
        self._skip(self._repeated_day() & ~self._changed(), "the same day and prices as another")
        rows, conflicts = self._rows, np.flatnonzero(self._repeated_day())
        if not len(conflicts):
            return
        pair = rows[conflicts[0] - 1 : conflicts[0] + 1]
        is_last = conflicts[0] == len(rows) - 1 > 1 and pair.source[0] == pair.source[1]
        if not is_last or pair.low.max() > SAME_MARKET * pair.high.min():
            raise ConflictError(*pair.position.tolist())
        earlier = pair.position.max() if newest_first else pair.position.min()
        self._skip(
            rows.position == earlier, "the last day is given twice, so the later row is read"
        )

    def _merge_venues(self) -> None:
        """Give a day that several venues report their whole range, and the busiest one's close."""
        rows = self._rows[np.lexsort((-np.nan_to_num(self._rows.volume), self._rows.day))]
        _, starts, day = np.unique(rows.day, return_index=True, return_inverse=True)
        busiest = rows[starts][day]
        near = (rows.low <= SAME_MARKET * busiest.high) & (busiest.low <= SAME_MARKET * rows.high)
        merged = np.logical_or.reduceat(rows.venue != busiest.venue, starts)[day]
        # Prices that are mostly apart are in other currencies, or other companies', so a conflict.
        if merged.any() and near[rows.venue != busiest.venue].mean() > _MOSTLY:
            text = (
                "%s: a day's range covers all its venues' rows, and its close is the busiest one's."
            )
            log.log(self._note_level, text, self.symbol)
            low = np.where(merged, np.minimum.reduceat(rows.low, starts)[day], rows.low)
            high = np.where(merged, np.maximum.reduceat(rows.high, starts)[day], rows.high)
            kept = ~merged | (rows.position == busiest.position)
            self._rows = replace(rows, low=low, high=high)[kept]

    def _repeated_day(self) -> Mask:
        return np.append(False, self._rows.day[1:] == self._rows.day[:-1])

    def _changed(self) -> Mask:
        prices = self._rows.low, self._rows.high, self._rows.close
        return np.asarray(np.any([differ(each, previous(each)) for each in prices], axis=0))

    def _adjust_for_splits(self, ratios: Floats) -> None:
        if (ratios != 1).any():
            note = splits.describe(self._rows.day, ratios)
            log.log(self._note_level, "%s: %s", self.symbol, note)
            self._divide_before(ratios)

    def _take_out(self, what: str, ratios: Floats) -> tuple[tuple[date, float], ...]:
        """Close the gaps of dividends or rolls, and give each one's day and ratio."""
        if not len(days := self._rows.day[ratios != 1]):
            return ()
        text = "%s: its earlier prices are adjusted for %s, the last on %s."
        log.log(self._note_level, text, self.symbol, counted(len(days), what), days[-1])
        self._divide_before(ratios)
        return tuple(zip(days.tolist(), ratios[ratios != 1].tolist(), strict=True))

    def _divide_before(self, ratios: Floats) -> None:
        rows, factor = self._rows, splits.factors(ratios)
        self._rows = replace(rows, **{name: getattr(rows, name) * factor for name in PRICES})

    def _cut_false_extremes(self) -> None:
        given, self._rows = self._rows, without_false_extremes(self._rows)
        for name in "low", "high":
            before, after = getattr(given, name), getattr(self._rows, name)
            for at in np.flatnonzero(before != after):
                log.warning(
                    "%s: the %s of %g on %s is absurd for an otherwise ordinary day. It is read as "
                    "%g, and the day as partial. Check that price.",
                    *(self.symbol, name, before[at], given.day[at], after[at]),
                )

    def _settle_by_volume(self, bars: Bars) -> Bars:
        if not (self._rows.volume > 0).any():
            return bars
        real = heavily_traded_falls(self._rows, bars)
        for day in bars.day[real]:
            log.warning(
                "%s: the fall on %s has the size of a 3:2 split, but its volume and its open are "
                "a crash's, so VaR takes it as real. If it was a split, add a Stock Splits column.",
                self.symbol,
                day,
            )
        return replace(bars, real_jump=bars.real_jump | real)

    def _replace_false_closes(self) -> None:
        rows = self._rows
        if (false := closes.false_closes(rows)).any():
            log.warning(
                "%s: from %s to %s its Close is really the day's opening price, as in Yahoo's "
                "currency files. The next day's open is taken as the close.",
                self.symbol,
                *rows.day[false][[0, -1]],
            )
            self._rows = replace(rows, close=np.where(false, closes.next_opens(rows), rows.close))


def join_stubs(bars: Bars, note_level: int = logging.INFO) -> Bars:
    """`without_stubs`, with a note of what it did."""
    joined = without_stubs(bars)
    if count := len(bars) - len(joined):
        text = "%s: a short Sunday bar is read as the start of Monday's, on %s."
        log.log(note_level, text, bars.symbol, counted(count, "Sunday"))
        if joined.day[-1] < bars.day[-1]:
            text = "%s: it ends on the short bar of Sunday %s, which counts once Monday has ended."
            log.warning(text, bars.symbol, bars.day[-1])
    return joined


def warn_of_wide_days(bars: Bars) -> None:
    if len(spikes := bars.day[spikes_in(bars)]):
        log.warning(
            "%s: a high or low lies far from an otherwise ordinary day, on %s. It counts in full, "
            "so the forecasts just after it are too high if it is a bad print. Check that price.",
            *(bars.symbol, listed(spikes[::-1].astype(str).tolist())),
        )
    if len(wide := bars.day[bars.high > WILD_RANGE * bars.low]):
        text = "%s: the high is over %d times the low on %s, first on %s. Check those prices."
        log.warning(text, bars.symbol, WILD_RANGE, counted(len(wide), "day"), wide[0])
