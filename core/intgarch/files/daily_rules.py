"""The rules for daily rows that files and frames share. They need numpy, but not polars."""

import logging

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intgarch.market.bars import Floats
from intgarch.market.calendars.base import Days
from intgarch.market.price_checks import RUINED_RANGE, WILD_RANGE
from intgarch.units import DAY, HOUR

log = logging.getLogger(__name__)

Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]

BAD_SHARE, FEW_ROWS = 0.02, 3
WEEKLY_STEP = 5
# No market starts its day before Auckland does, at 11:00 UTC on the date before.
_EARLIEST_START = 11 * HOUR


def tolerated(rows: int) -> float:
    return max(BAD_SHARE * rows, FEW_ROWS)


def large_jumps(low: Floats) -> Floats:
    """1 or -1 on each day whose low is over `RUINED_RANGE` times the last one, or as far below."""
    moves = np.diff(np.log(low), prepend=np.log(low[:1]))
    return np.where(np.abs(moves) > np.log(RUINED_RANGE), np.sign(moves), 0.0)


def spikes(jumps: Floats) -> Mask:
    """The days whose jump the next day reverses, as after a slipped decimal mark."""
    return jumps * np.append(jumps[1:], 0) < 0


def are_closes_adjusted(outside: ArrayLike, days: ArrayLike) -> Mask:
    """Whether so many closes lie outside their ranges that only the closes can be adjusted."""
    return np.asarray(np.greater(outside, np.maximum(np.divide(days, 4), FEW_ROWS)))


def warn_of_wide_days(label: str, day: Days, low: Floats, high: Floats) -> None:
    if len(wide := day[high > WILD_RANGE * low]):
        text = "%s: the high is over %d times the low on %d day%s, first on %s. Check those prices."
        log.warning(text, label, WILD_RANGE, len(wide), "s" * (len(wide) > 1), wide[0])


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
