"""Dating daily rows that are stamped with their day's start, which may be the evening before."""

import logging

import numpy as np

from intgarch.files.daily.rows import Integers
from intgarch.market.bars import Floats
from intgarch.units import DAY, HOUR

log = logging.getLogger(__name__)

# No market starts its day before Auckland does, at 11:00 UTC on the date before.
_EARLIEST_START = 11 * HOUR


def trading_days(wall: Integers, offset: Floats, label: str) -> Integers:
    """Each stamp's day, counted from 1970. `offset` is NaN where a stamp names no zone."""
    days, late = wall // DAY, wall % DAY >= _EARLIEST_START
    # East of Greenwich, and for currencies, Monday starts on what is Sunday in UTC or New York.
    if _clears_sundays(days, moved := days + (late & (offset <= 0))):
        log.info("%s: its weeks start on Sunday evening, so a stamp starts the next day.", label)
        return moved
    # Stamps with no zone could also be the closing times of a market that trades on Sundays.
    if _clears_sundays(days, days + (late & np.isnan(offset))):
        log.warning(
            "%s: its weeks start late on Sunday, and its dates are read as written. If a stamp is "
            "the start of the next day in UTC, add that zone to the stamps.",
            label,
        )
    return days


def _clears_sundays(days: Integers, moved: Integers) -> bool:
    return not _count(days, "Sat") and _count(days, "Sun") > 10 * _count(moved, "Sat Sun")


def _count(days: Integers, weekdays: str) -> int:
    return int(np.is_busday(days.astype("datetime64[D]"), weekdays).sum())
