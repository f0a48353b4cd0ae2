"""Daily rows stamped with the instant at which the day starts, which may be the evening before."""

import logging

import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Floats
from intgarch.units import DAY, HOUR

log = logging.getLogger(__name__)

# Midnight in Auckland, the earliest market to start a day.
_EARLIEST_EVE = 11 * HOUR

Integers = NDArray[np.int64]


def days_of(wall: Integers, offset: Floats, label: str) -> Integers:
    """Each stamp's day, counted from 1970. `offset` is NaN where a stamp names no zone."""
    days, late = wall // DAY, wall % DAY >= _EARLIEST_EVE
    # East of Greenwich, and for currencies, Monday starts on what is Sunday in UTC or New York.
    if _mends_weeks(days, moved := days + (late & (offset <= 0))):
        log.info("%s: its weeks start on Sunday evening, so a stamp starts the next day.", label)
        return moved
    # With no zone, these may as well be the closing times of a market that trades on Sundays.
    if _mends_weeks(days, days + (late & np.isnan(offset))):
        log.warning(
            "%s: its weeks start late on Sunday, and its dates are read as written. If a stamp is "
            "the start of the next day in UTC, add that zone to the stamps.",
            label,
        )
    return days


def _mends_weeks(days: Integers, moved: Integers) -> bool:
    return not _count(days, "Sat") and _count(days, "Sun") > 10 * _count(moved, "Sat Sun")


def _count(days: Integers, weekdays: str) -> int:
    return int(np.is_busday(days.astype("datetime64[D]"), weekdays).sum())
