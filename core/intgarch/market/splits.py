"""Jumps that look like a split that nobody declared.

Such a jump may be real, so the recursion steps through it. It is only kept out of the fit, where
one center of ln 2 would weigh as much as a quarter of a year of ordinary ones.
"""

import math

import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Bar, Bars

_SMALLEST_RATIO = 1.5
_FRACTIONAL_RATIOS = (_SMALLEST_RATIO, 2.5)
# How far the price itself may move on the day of the split, as a log return.
_TOLERANCE = 0.08
# A split leaves a wide band in which nothing traded; a crash mostly trades its way down.
_LEAST_GAP = 1.2


def split_ratio(previous: Bar, bar: Bar) -> float | None:
    """The split that would explain the move between two bars, as new shares for each old one.

    >>> from datetime import date
    >>> before = Bar(date(2020, 8, 28), 498.3, 505.8)
    >>> split_ratio(before, Bar(date(2020, 8, 31), 126.0, 131.0))
    4.0
    >>> split_ratio(before, Bar(date(2020, 8, 31), 440.0, 470.0)) is None
    True
    """
    if bar.low <= _LEAST_GAP * previous.high and previous.low <= _LEAST_GAP * bar.high:
        return None
    fall = math.sqrt(previous.low / bar.low) * math.sqrt(previous.high / bar.high)
    size = max(fall, 1 / fall)
    usual = (*_FRACTIONAL_RATIOS, float(max(2, round(size))))
    miss, ratio = min((abs(math.log(size / each)), each) for each in usual)
    if miss > _TOLERANCE:
        return None
    return ratio if fall > 1 else 1 / ratio


def split_sized(bars: Bars) -> NDArray[np.bool_]:
    """For each interval return, whether `split_ratio` finds a split in it."""
    ceiling = _LEAST_GAP * bars.high
    found = (bars.low[1:] > ceiling[:-1]) | (bars.low[:-1] > ceiling[1:])
    for index in np.flatnonzero(found).tolist():
        found[index] = split_ratio(bars.bar(index), bars.bar(index + 1)) is not None
    return found
