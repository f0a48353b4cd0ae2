"""Splits and spin-offs, found as jumps in Adj Close ÷ Close."""

import numpy as np

from intgarch.bars import Floats

SMALLEST_JUMP = 0.08
"""A smaller step in the ratio is an ordinary dividend, and is left in the prices."""

_MOST_DECIMALS = 8


def split_factors(close: Floats, adjusted: Floats) -> Floats:
    """What to multiply each day's prices by. The latest factor is 1.

    >>> split_factors(np.array([100.0, 102.0, 51.5]), np.array([50.0, 51.0, 51.5]))
    array([0.5, 0.5, 1. ])
    """
    known = np.flatnonzero((close > 0) & (adjusted > 0))
    steps = np.ones(len(close))
    if len(known) > 1:
        close, adjusted = close[known], adjusted[known]
        ratio = adjusted / close
        jump = ratio[:-1] / ratio[1:]
        # An Adj Close of 0.04 is known only to an eighth of itself.
        noise = _half_unit(adjusted) / adjusted + _half_unit(close) / close
        real = np.abs(np.log(jump)) > np.log1p(SMALLEST_JUMP) + noise[:-1] + noise[1:]
        steps[known[:-1][real]] = jump[real]
    return np.cumprod(steps[::-1])[::-1]


def _half_unit(prices: Floats) -> float:
    """The largest error that rounding to the column's last decimal place can have left."""
    for decimals in range(2, _MOST_DECIMALS):
        if np.array_equal(prices, prices.round(decimals)):
            return 0.5 * 10.0**-decimals
    return 0.0
