"""Assigning ticks and intraday bars to their calendar's days, as the service's engine does.

An assigned row has a `symbol`, a `day` counted from 1970, a `time`, a `sequence` that orders equal
times, a `close`, and a `low` and a `high` if it is a bar.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from datetime import date

import numpy as np
import polars as pl

from intgarch.errors import InputError
from intgarch.files.cells.zones import to_utc
from intgarch.files.prices.daily.cleaning import INVERTED
from intgarch.files.prices.intraday.conditions import eligible
from intgarch.files.prices.intraday.local_days import SLOT, local_calendar, trades_through_midnight
from intgarch.files.prices.parsing.checks import usual_step
from intgarch.files.prices.parsing.price_file import PriceFile
from intgarch.market.calendars import Calendar, get_calendar
from intgarch.market.ticks import (
    AUCTION_SEQUENCE,
    AUCTION_WINDOW,
    CORRECTION_WINDOW,
    EARLIEST_TIME,
    LATE_START_SHARE,
    LATEST_TIME,
)
from intgarch.units import DAY, MINUTE, SECOND, day_number, to_datetime

log = logging.getLogger(__name__)

_LINE_BITS = 40
_UTC_DAYS = ("24/7", "weekdays")


class DayAssigner:
    def __init__(self, calendar_of: Callable[[str], Calendar | None]) -> None:
        self._calendar_of = calendar_of
        self.calendars: dict[str, Calendar] = {}
        """The calendar that each symbol's days are cut on."""
        self.first_times: dict[Calendar, int] = {}
        self.closed_days: set[int] = set()
        """The days that have rows though their calendar has them closed, counted from 1970."""
        self._files: list[PriceFile] = []

    def assign(self, file: PriceFile, batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
        self._files.append(file)
        # A sequence is a file's number and a line, counted backwards if the file is newest first.
        middle = (2 * len(self._files) - 1) << _LINE_BITS
        direction, zone_missing = 0, False
        unknown: Calendar | None = None
        for rows in batches:
            if unknown is None and not all(map(self._calendar_of, rows["symbol"].unique())):
                unknown = _calendar_to_cut_on(file, rows)
            direction = direction or _direction(rows["wall"])
            zone_missing |= rows["offset"].has_nulls() and not file.options.timezone
            rows = eligible(file, _timed(file, rows))
            rows = rows.with_columns(sequence=middle + (direction or 1) * pl.col("line"))
            for calendar, part in self._by_calendar(rows, unknown):
                if zone_missing and calendar.kind not in _UTC_DAYS:
                    raise InputError(
                        f"Its times name no zone, so they cannot be placed in the days of "
                        f"{calendar.name}. Give it, as in --timezone UTC or --timezone "
                        "America/New_York."
                    )
                yield self._in_days(file, part, calendar)
        if zone_missing:
            log.warning(
                "%s: its times name no zone, so are read as UTC. If they are not, give --timezone.",
                file.label,
            )

    def count_skipped(self, sequences: Sequence[int] | pl.Series, cause: str) -> None:
        """Count rows that were dropped after they were assigned, each in its own file."""
        found = np.asarray(sequences)
        found = found[found < AUCTION_SEQUENCE]  # A closing print no longer knows its line.
        numbers = found >> (_LINE_BITS + 1)
        lines = np.abs(found - ((2 * numbers + 1) << _LINE_BITS))
        for number in np.unique(numbers).tolist():
            self._files[number].skipped.add(cause, lines[numbers == number].tolist())

    def late_first_day(self, symbol: str) -> date | None:
        """The first day, if the files start so far into it that its range is only a lower bound."""
        calendar = self.calendars[symbol]
        time = self.first_times[calendar]
        first = calendar.possible_days.day_at(time)
        missed = first.overlap(first.start, time) / first.length
        return first.day if missed > LATE_START_SHARE else None

    def _by_calendar(
        self, rows: pl.DataFrame, unknown: Calendar | None
    ) -> Iterator[tuple[Calendar, pl.DataFrame]]:
        groups: dict[Calendar, list[str]] = {}
        for symbol in rows["symbol"].unique():
            if symbol not in self.calendars:
                self.calendars[symbol] = (
                    self._calendar_of(symbol) or unknown or get_calendar("24/7")
                )
            groups.setdefault(self.calendars[symbol], []).append(symbol)
        for calendar, symbols in groups.items():
            part = rows.filter(pl.col("symbol").is_in(symbols)) if len(groups) > 1 else rows
            yield calendar, part

    def _in_days(self, file: PriceFile, rows: pl.DataFrame, calendar: Calendar) -> pl.DataFrame:
        time = rows["time"].to_numpy()
        first, last = int(time.min()), int(time.max())
        earlier = to_datetime(first - 2 * DAY).date()
        days = calendar.possible_days.days_between(earlier, calendar.day_at(last).day)
        numbers = np.array([day_number(each.day) for each in days], np.int32)
        starts, bells, ends = np.array([(each.start, each.bell, each.end) for each in days]).T
        if "auction" in rows.columns:
            corrected = rows["corrected"].to_numpy()
            closing = rows["auction"].to_numpy() | corrected
            rank = pl.Series(AUCTION_SEQUENCE + corrected * (time // SECOND))
            window = np.where(corrected, CORRECTION_WINDOW, AUCTION_WINDOW)
            ending = np.searchsorted(ends, time - window, "right")
            time = np.where(closing & (bells[ending] <= time), ends[ending] - 1, time)
            sequence = pl.when(pl.Series(closing)).then(rank).otherwise("sequence")
            rows = rows.with_columns(time=time, sequence=sequence).drop("auction", "corrected")
            first = int(time.min())
        self.first_times[calendar] = min(first, self.first_times.get(calendar, first))
        at = np.searchsorted(ends, time, "right")
        rows, outside = rows.with_columns(day=numbers[at]), time < starts[at]
        closed = np.array([not each.scheduled for each in days])
        if closed.any():
            self.closed_days.update(np.unique(numbers[at[closed[at] & ~outside]]).tolist())
        return file.skipped.without(rows, pl.Series(outside), outside_hours(calendar))


def _calendar_to_cut_on(file: PriceFile, first_rows: pl.DataFrame) -> Calendar:
    """The calendar for the symbols that have none: UTC's days, unless local ones are better."""
    is_local = first_rows["offset"].fill_null(bool(file.options.timezone)).cast(pl.Boolean).any()
    # A bar in each quarter of an hour shows the trading hours as well as all the bars do.
    step = usual_step(first_rows) if is_local and file.layout.has_range else None
    stamps = file.traded_stamps(every=max(SLOT // max(step or SLOT, MINUTE), 1))
    if is_local and (local := local_calendar(stamps, file.options.timezone)):
        zone, start, _ = local.name.split()
        log.info(
            "%s: its days are cut at %s in %s. --calendar sets others.", file.label, start[:5], zone
        )
        return local
    if not is_local and trades_through_midnight(first_rows["wall"].to_numpy()):
        log.warning(
            "%s: its sessions run through midnight UTC, where its days are cut. Give its calendar, "
            "as in --calendar XNYS, or --calendar America/New_York to keep the extended hours.",
            file.label,
        )
    return get_calendar("24/7")


def outside_hours(calendar: Calendar) -> str:
    return f"outside the hours of {calendar.name}"


def _direction(wall: pl.Series) -> int:
    """-1 for a file that is newest first, in which the first of equal stamps is the latest."""
    return int(np.sign(np.sign(np.diff(wall.to_numpy())).sum()))


def _timed(file: PriceFile, rows: pl.DataFrame) -> pl.DataFrame:
    time = pl.col("wall") - pl.col("offset")
    if rows["offset"].has_nulls():
        time = time.fill_null(to_utc(pl.col("wall"), file.options.timezone or "UTC"))
    rows = rows.with_columns(time=time).drop("wall", "offset")
    rows = file.skipped.without(rows, rows["time"].is_null(), "a time that its zone skipped")
    impossible = ~pl.col("time").is_between(EARLIEST_TIME, LATEST_TIME, closed="left")
    rows = file.skipped.without(rows, impossible, "stamped before 1980 or after 2199")
    if not file.layout.has_range:
        return rows.rename({"price": "close"})
    close = pl.col("close") if "close" in rows.columns else pl.lit(None, pl.Float64)
    rows = rows.with_columns(close=pl.when(close > 0).then(close))
    return file.skipped.without(rows, pl.col("high") < pl.col("low"), INVERTED)
