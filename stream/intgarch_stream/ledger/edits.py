"""The ways in which bars reach the store: a close, a file, a venue's candles, or memory."""

import math
from collections.abc import Container, Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from intgarch.market.bars import Bar, Bars, overlaid
from intgarch.market.calendars import Calendar
from intgarch.market.spikes import spikes_in
from intgarch.market.splits import could_be_real, mark_real_jumps
from intgarch.market.symbols import never_splits
from intgarch.market.weeks import fitting_calendar, without_stubs
from intgarch.units import MINUTE, day_number
from intgarch_stream.engine import Closing, RunningBar
from intgarch_stream.ledger import rows as stored
from intgarch_stream.ledger.record import UNCONFIRMED_PRINT, Record
from intgarch_stream.ledger.rows import Rows, Source
from intgarch_stream.ledger.splits import (
    adjust_bar,
    adjust_like_file,
    adjust_rows,
    record_real_jumps,
    record_splits,
    record_splits_of_file,
    rescaled,
)
from intgarch_stream.ledger.transaction import Transaction

_SHARE_A_CANDLE_MAY_LAG = 0.01  # a quarter of an hour in 24

_SHIFT = 1.01
_SAME_END = 15 * MINUTE


class Entrance(NamedTuple):
    """A way in for bars, and what they may do to a day that is stored already."""

    changes: tuple[Source, ...]
    """They change a stored bar only if it came from one of these."""
    revives: bool
    """Whether they give a bar again to a day that `remove --day` dropped."""

    def admit(self, transaction: Transaction, rows: Rows) -> Rows:
        """Those of the rows that may come in."""
        if self.revives:
            transaction.allow_days(stored.days_of(rows))
        old = transaction.rows
        return rows[~np.isin(rows["day"], old["day"][~np.isin(old["source"], self.changes)])]


# Which source of a bar wins. Ticks, and a candle that has not settled, are merged into the stored
# bar. Any other bar replaces it, except that a partial bar never replaces a whole one.
CLOSE = Entrance(changes=(Source.TICKS,), revives=False)
REPLAY = Entrance(changes=(Source.TICKS,), revives=True)
HISTORY_FILE = Entrance(changes=(), revives=False)
WATCHED_FILE = Entrance(changes=tuple(Source), revives=False)
LOAD = Entrance(changes=tuple(Source), revives=True)
CANDLES = Entrance(changes=tuple(Source), revives=False)


def close_day(
    transaction: Transaction, calendar: Calendar, closing: Closing, *, has_splits: bool = True
) -> None:
    """Take a day from the engine. Safe to repeat, and in constant time for a new day."""
    transaction.use_calendar(calendar)
    ticks, day = closing.bar, closing.day
    row = transaction.row_of(day)
    knows_less = ticks is None
    if ticks is not None:
        partial = closing.partial or closing.fragment
        traded = Bar(day, ticks.low, ticks.high, ticks.close, partial, closing.missed)
        bar = adjust_bar(traded, transaction.record.splits)
        if row is None:
            last = transaction.record.state and transaction.record.state.bar
            if not has_splits and last and last.day < day and could_be_real(last, bar):
                record_real_jumps(transaction, [day])
            transaction.add(bar, ticks.time)
        elif closing.doubt and not closing.fragment and is_in_doubt(transaction.record, day):
            # The stored bar counts a print that later trades may have contradicted.
            row["low"], row["high"] = bar.low, bar.high
            row["close"], row["close_time"] = bar.close, ticks.time
        elif row["source"] in CLOSE.changes:
            # On equal stamps the engine's close wins, unless it saw only late ticks.
            _, low, high, close, close_time, *_ = row.item()
            merged = RunningBar(day, low, high, close, close_time, 1 if closing.fragment else -1)
            knows_less = bar.low > low or bar.high < high or ticks.time < close_time
            same_hours = (
                not (bar.partial or row["missed"]) or abs(ticks.time - close_time) < _SAME_END
            )
            if same_hours and not closing.fragment and _is_shifted(bar, merged):
                transaction.update(conflict=max(day, transaction.record.conflict or day))
            merged.merge(RunningBar(day, bar.low, bar.high, bar.close or 0, ticks.time, 0))
            row["low"], row["high"] = merged.low, merged.high
            row["close"], row["close_time"] = merged.close, merged.time
    if row is not None and row["source"] in CLOSE.changes:
        # What one feed missed says nothing against a bar that another feed saw whole.
        from_another_feed = knows_less and not closing.fragment and not row["missed"]
        if not from_another_feed and (closing.partial or (ticks and not closing.fragment)):
            row["missed"] = stored.missed_code(closing.partial, closing.missed)
        transaction.put(row)
    is_of_ticks = row is None or (closing.doubt and row["source"] in CLOSE.changes)
    if is_of_ticks and (state := transaction.record.state) and state.bar.day == day:
        transaction.set_flag(UNCONFIRMED_PRINT, closing.doubt == "open")
    if not closing.fragment:
        transaction.end_day(day)


def is_in_doubt(record: Record, day: date) -> bool:
    """Whether that day's bar counts a print that no trade has followed. Only the last can."""
    return UNCONFIRMED_PRINT in record.flags and bool(record.state and record.state.bar.day == day)


def _settle_doubt(transaction: Transaction) -> None:
    """An official bar says whether the print was real."""
    if Source.TICKS not in transaction.rows[-1:]["source"]:
        transaction.set_flag(UNCONFIRMED_PRINT, False)


def _is_shifted(bar: Bar, other: RunningBar) -> bool:
    """Two views of one market may differ in what they missed, but not in their whole level."""
    ratios = bar.low / other.low, bar.high / other.high, (bar.close or math.nan) / other.close
    return all(each > _SHIFT for each in ratios) or all(each < 1 / _SHIFT for each in ratios)


def replay_day(transaction: Transaction, calendar: Calendar, bar: Bar) -> None:
    """Take a day made from a file's ticks. The stored bar may have seen more ticks than these."""
    transaction.use_calendar(calendar)
    transaction.allow_days([bar.day] if REPLAY.revives else [])
    bar, row = adjust_bar(bar, transaction.record.splits), transaction.row_of(bar.day)
    record_real_jumps(transaction, [bar.day] if bar.real_jump else [])
    close_time = 0 if bar.partial else calendar.possible_days.day_from(bar.day).end
    if row is None:
        transaction.add(bar, close_time)
    elif row["source"] in REPLAY.changes:
        adds_to_it = bar.low < row["low"] or bar.high > row["high"]
        covers_it = bar.low <= row["low"] and bar.high >= row["high"] and not bar.partial
        if adds_to_it or (covers_it and row["missed"]):
            row["close"], row["close_time"] = bar.close, close_time
            row["missed"] = 0 if covers_it else row["missed"]
        row["low"], row["high"] = min(row["low"], bar.low), max(row["high"], bar.high)
        transaction.put(row)
    transaction.end_day(bar.day)


def load_file(transaction: Transaction, bars: Bars, entrance: Entrance) -> None:
    """Take daily history, whether or not it is adjusted for the recorded splits."""
    transaction.reason = "load"
    # A feed's history keeps the feed's calendar, and ticks were cut into days by theirs.
    is_fixed = not entrance.changes or bars.last_time is not None
    transaction.use_calendar(bars.calendar if is_fixed else _calendar_with(transaction, bars))
    record_splits_of_file(transaction, bars)
    if entrance.changes:
        adjust_like_file(transaction, bars)
    shown = dict(bars.splits)
    others = {day: ratio for day, ratio in transaction.record.splits.items() if day not in shown}
    rows = adjust_rows(transaction, stored.from_bars(bars, Source.FILE), others, transaction.rows)
    record_real_jumps(transaction, bars.day[bars.real_jump].tolist())
    old, rows = join_stubs(transaction, transaction.rows), entrance.admit(transaction, rows)
    if bars.last_time is None and rows["missed"].any():
        # The reader cuts a false high back and calls its day partial. That outranks the spike.
        spikes = spikes_in(stored.to_bars(old, transaction.symbol, bars.calendar, {}))
        old = old[~(spikes & np.isin(old["day"], rows["day"]))]
    rows = join_stubs(transaction, stored.overlay(old, rows))
    if len(rows) < transaction.record.bars:
        transaction.update(taken_back=transaction.record.version + 1)
    if never_splits(transaction.symbol):
        # The file's reader did not see the jump from the stored bars into its own.
        whole = mark_real_jumps(stored.to_bars(rows, transaction.symbol, bars.calendar, {}))
        record_real_jumps(
            transaction, np.intersect1d(whole.day[whole.real_jump], bars.day).tolist()
        )
    transaction.rewrite(rows)
    _settle_doubt(transaction)


def _calendar_with(transaction: Transaction, bars: Bars) -> Calendar:
    """The file's calendar, unless the history contradicts it. A few days alone cannot show that."""
    if not transaction.record.bars:
        return bars.calendar
    both = [transaction.bars, bars]
    if fitting_calendar(overlaid(bars, both)) == bars.calendar:
        return bars.calendar
    return fitting_calendar(overlaid(both[0], both))


def join_stubs(transaction: Transaction, rows: Rows) -> Rows:
    """The rows with each short Sunday joined to Monday. A file of a few days may not show one."""
    bars = stored.to_bars(rows, transaction.symbol, transaction.calendar, {})
    joined = without_stubs(bars)
    rows = rows[np.isin(bars.day, joined.day)]
    rows["low"], rows["high"] = joined.low, joined.high
    return rows


def take_candles(
    transaction: Transaction,
    calendar: Calendar,
    candles: Sequence[Bar],
    splits: Iterable[tuple[date, float]],
    checked: date,
    unsettled: Container[date] = (),
    caught_up: bool = False,
) -> None:
    """Take the venue's official bars, as traded, and its splits. Any other jump in them is real.

    The candle of an `unsettled` day may still lack that day's last trades. It makes a bar
    whole only if it ends on the last tick seen, or the candles have `caught_up` with the next day.
    """
    transaction.reason = "load" if transaction.record.checked is None else "correction"
    transaction.use_calendar(calendar)
    news = dict(splits)
    rows = rescaled(stored.from_candles(candles), transaction.record.splits | news)
    record_splits(transaction, news, rows)
    for at, day in enumerate(stored.days_of(rows)):
        if day not in unsettled:
            continue
        if (row := transaction.row_of(day)) is not None:
            day_end = calendar.possible_days.day_from(day).end
            rows[at] = _with_unsettled(row, rows[at], day_end, caught_up)
        elif not caught_up:
            rows["source"][at] = Source.TICKS  # so that late ticks can still widen it
            rows["missed"][at] = stored.missed_code(True, _SHARE_A_CANDLE_MAY_LAG)
    bars = mark_real_jumps(stored.to_bars(rows, transaction.symbol, calendar, {}))
    record_real_jumps(transaction, bars.day[bars.real_jump].tolist())
    transaction.rewrite(stored.overlay(transaction.rows, CANDLES.admit(transaction, rows)))
    transaction.update(checked=checked)
    _settle_doubt(transaction)


def _with_unsettled(row: Rows, candle: Rows, day_end: int, caught_up: bool) -> Rows:
    """A candle that may lag only widens a bar, and completes a partial one that it covers."""
    merged = row.copy()
    merged["low"], merged["high"] = min(row["low"], candle["low"]), max(row["high"], candle["high"])
    covers_it = (merged["low"], merged["high"]) == (candle["low"], candle["high"])
    has_last_tick = row["close_time"] > 0 and row["close"] == candle["close"]
    if row["missed"] and covers_it and (caught_up or has_last_tick):
        merged["missed"] = 0
        if row["close_time"] < day_end - MINUTE:
            merged["close"] = candle["close"]
    return merged


def restore(transaction: Transaction, remembered: Record, recent_rows: bytes) -> None:
    """Write back what a Redis that was emptied, or went back in time, no longer has."""
    found, recent = transaction.record, stored.unpack(recent_rows)
    lost_splits = {d: ratio for d, ratio in remembered.splits.items() if d not in found.splits}
    rows = stored.overlay(adjust_rows(transaction, transaction.rows, lost_splits, recent), recent)
    rows = rows[~np.isin(rows["day"], list(map(day_number, remembered.removed_days)))]
    transaction.record = remembered
    transaction.set_rows(rows.tobytes())
    if transaction.record.checksum == remembered.checksum:
        return
    transaction.update(checked=None)
    if found.published and (not remembered.published or position(found) > position(remembered)):
        transaction.update(published=found.published)
    # If Redis has nothing, keep the remembered state: it was made from all the bars.
    if not transaction.is_new:
        transaction.recompute()


def position(record: Record) -> tuple[date, int]:
    published = record.published
    return (published.day, published.revision) if published else (date.min, 0)


def is_behind(found: Record | None, remembered: Record) -> bool:
    """Versions, bars and messages only go back if Redis lost writes, or a command took them."""
    if found is not None and (found.taken_back > remembered.taken_back or not remembered.bars):
        return False
    return (
        found is None
        or found.version < remembered.version
        or found.bars < remembered.bars
        or position(found) < position(remembered)
    )
