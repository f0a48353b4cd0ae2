"""Checks of a file's bars against the clock, the calendar and the stored bars."""

import contextlib
import logging
from dataclasses import replace
from datetime import date, datetime, time
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from intgarch.errors import InputError
from intgarch.market.bars import Bars
from intgarch.units import to_nanoseconds
from intgarch_stream.ledger.rows import PRICES, Rows, days_of

log = logging.getLogger(__name__)

_LONGEST_STEP_INTO_THE_FUTURE = np.timedelta64(31, "D")
_MOST_DAYS_OFF_CALENDAR = 0.1
_FEWEST_BARS_TO_JUDGE = 20

TOLERANCE = 0.01
"""Two sources' prices for one security on one day rarely differ by more than this share."""


def saved_at(path: Path, now: int) -> int:
    with contextlib.suppress(OSError):  # It may have been replaced since it was read.
        if path.is_file():
            return min(path.stat().st_mtime_ns, now)
    return now


def checked_bars(bars: Bars, now: int, saved: int, *, keep_open_day: bool = False) -> Bars:
    """A file saved during the day ends in an unfinished bar, which must not pass for whole."""
    _warn_of_misfit(bars)
    calendar, today = bars.calendar, bars.calendar.day_at(now).day
    if not len(bars):
        return bars
    last = bars.bar(-1).day
    if last > today:
        _check_future(bars, int(bars.day.searchsorted(np.datetime64(today), "right")))
        return bars
    if last < calendar.day_at(saved).day or bars.partial[-1] or _has_closed(bars, saved):
        return bars
    # On `weekdays` the exchange is unknown and may have closed already, so its bar is kept.
    is_unknown = calendar.kind == "weekdays"
    left_out = last == today and not keep_open_day and not is_unknown
    log.warning(
        "The last bar of %s %s: the file was saved before %s ended on the calendar %s.%s",
        bars.symbol,
        "is left out" if left_out else "counts as partial",
        last,
        calendar.name,
        " If its market had closed, name it with --calendar." if is_unknown else "",
    )
    return bars[:-1] if left_out else replace(bars, partial=bars.partial | (bars.day == last))


def _has_closed(bars: Bars, saved: int) -> bool:
    """A day of `weekdays` runs to midnight UTC, but no stock market closes later than New York."""
    last_close = datetime.combine(bars.bar(-1).day, time(16), ZoneInfo("America/New_York"))
    return bars.calendar.kind == "weekdays" and saved >= to_nanoseconds(last_close)


def _check_future(bars: Bars, first: int) -> None:
    """A simulated series may run on past today, but a jump into the future is a typing error."""
    days = bars.day[max(first - 1, 0) :]
    if len(days) == 1 or np.diff(days).max() > _LONGEST_STEP_INTO_THE_FUTURE:
        raise InputError(
            f"{bars.symbol} has a bar for {days[-1]}, in the future, and every forecast would be "
            "dated after it. Correct or remove that row."
        )
    log.warning("%s has bars in the future, up to %s.", bars.symbol, days[-1])


def _warn_of_misfit(bars: Bars) -> None:
    """The wrong calendar gives wrong gaps and a wrong year, with no other sign."""
    if len(bars) < _FEWEST_BARS_TO_JUDGE:
        return
    trading = {each.day for each in bars.calendar.days_between(bars.bar(0).day, bars.bar(-1).day)}
    off_days, gaps = len(set(bars.day.tolist()) - trading), int((bars.spans > 1).sum())
    if max(off_days, gaps) > _MOST_DAYS_OFF_CALENDAR * len(bars):
        log.warning(
            "%s does not fit the calendar %s: %d bars follow a gap, and %d are on days that it "
            "does not trade. Check --calendar, or the feed's calendar.",
            bars.symbol,
            bars.calendar.name,
            gaps,
            off_days,
        )


class Overlap(NamedTuple):
    """How a file compares with the stored bars, which shows a file of another security."""

    added: int
    replaced: int
    disagreeing: int
    """The replaced bars that had a price further from the new one than `TOLERANCE`."""
    worst: float
    worst_day: date | None


def compare(before: Rows, after: Rows) -> Overlap:
    _, in_before, in_after = np.intersect1d(before["day"], after["day"], return_indices=True)
    old, new = before[in_before], after[in_after]
    low, high, close = (np.nan_to_num(new[name] / old[name] - 1) for name in PRICES)
    replaced = (
        (low != 0) | (high != 0) | (close != 0) | ((old["missed"] > 0) != (new["missed"] > 0))
    )
    # A partial bar is expected to widen and to close elsewhere, but not to narrow.
    narrowing = np.max([low, -high, np.zeros(len(old))], axis=0)
    apart = np.where(old["missed"], narrowing, np.abs([low, high, close]).max(axis=0))
    worst_day = days_of(old)[apart.argmax()] if len(old) else None
    counts = len(after) - len(old), int(replaced.sum()), int((apart > TOLERANCE).sum())
    return Overlap(*counts, float(apart.max(initial=0)), worst_day)
