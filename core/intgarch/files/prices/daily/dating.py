"""Dating daily rows that are stamped with their day's start, which may be the evening before."""

import logging

import numpy as np

from intgarch.market.bars import Floats, Integers, Mask
from intgarch.units import DAY, HOUR

log = logging.getLogger(__name__)

# No market starts its day before Auckland does, at 11:00 UTC on the date before.
_EARLIEST_START = 11 * HOUR
# The exchanges that trade on Sundays lie east of Greenwich, and have all closed by this time.
_NO_CLOSE_AFTER = 21 * HOUR
_NEARLY_ALL = 0.9


def trading_days(wall: Integers, offset: Floats, has_range: Mask, label: str) -> Integers:
    """Each stamp's day, counted from 1970. `offset` is NaN where a stamp names no zone.

    Only the rows with a range show which weekdays trade, since the others may be fillers.
    """
    days, clock = wall // DAY, wall % DAY
    # Where two zones change their clocks on different dates, one's midnight drifts to 23:00.
    drifted, at_midnight = clock == 23 * HOUR, (clock == 0) | (clock == HOUR)
    if drifted.any() and at_midnight.any() and np.mean(drifted | at_midnight) > _NEARLY_ALL:
        log.info("%s: its days start at midnight, so a stamp of 23:00 starts the next day.", label)
        return np.asarray(days + drifted)
    # East of Greenwich, and for currencies, Monday starts on what is Sunday in UTC or New York.
    late = clock >= _EARLIEST_START
    moved: Integers = days + (late & (offset <= 0) | (clock >= _NO_CLOSE_AFTER) & (offset > 0))
    if _clears_sundays(days[has_range], moved[has_range]):
        log.info("%s: its weeks start on Sunday evening, so a stamp starts the next day.", label)
        return moved
    # Stamps with no zone could also be the closing times of a market that trades on Sundays.
    if _clears_sundays(days[has_range], (days + (late & np.isnan(offset)))[has_range]):
        log.warning(
            "%s: its weeks start late on Sunday, and its dates are read as written. If a stamp is "
            "the start of the next day in UTC, give --timezone UTC, or give a frame that zone.",
            label,
        )
    return days


def _clears_sundays(days: Integers, moved: Integers) -> bool:
    return not _count(days, "Sat") and _count(days, "Sun") > 10 * _count(moved, "Sat Sun")


def _count(days: Integers, weekdays: str) -> int:
    return int(np.is_busday(days.astype("datetime64[D]"), weekdays).sum())
