"""Splits and spin-offs, found as jumps in Adj Close ÷ Close."""

import numpy as np

from intgarch.market.bars import Floats

SMALLEST_JUMP = 0.08
"""A smaller step in the ratio is an ordinary dividend, and is left in the prices."""

_MOST_DECIMALS = 8
_LEAST_SHARE_IN_CLOSE = 0.25


def split_factors(close: Floats, adjusted: Floats) -> Floats:
    """What to multiply each day's prices by. The latest factor is 1.

    >>> split_factors(np.array([100.0, 102.0, 51.5]), np.array([50.0, 51.0, 51.5]))
    array([0.5, 0.5, 1. ])
    """
    known = np.flatnonzero((close > 0) & (adjusted > 0))
    steps = np.ones(len(close))
    close, adjusted = close[known], adjusted[known]
    jumps, falls = np.diff(np.log(adjusted / close)), -np.diff(np.log(close))
    # Rounding matters for small prices: an Adj Close of 0.04 may be off by an eighth.
    error = -np.log1p(-_half_unit(adjusted) / adjusted) - np.log1p(-_half_unit(close) / close)
    noise = error[:-1] + error[1:]
    for at in np.flatnonzero(np.abs(jumps) > np.maximum(np.log1p(SMALLEST_JUMP), noise)):
        # If Close did not move when the ratio did, the prices are adjusted already.
        if falls[at] / jumps[at] > _LEAST_SHARE_IN_CLOSE:
            steps[known[at]] = _factor(jumps[at], falls[at], noise[at])
    return np.cumprod(steps[::-1], dtype=np.float64)[::-1]


def _factor(jump: float, fall: float, noise: float) -> float:
    """A simple ratio such as 2/3 if one is within rounding error, or else the measured ratio."""
    size = float(np.exp(abs(jump)))
    near = [(int(size * shares) + up) / shares for shares in (1, 2, 3, 4) for up in (0, 1)]
    plain = [each for each in near if each > 1 and abs(np.log(each / size)) <= noise + 1e-6]
    if plain:
        size = min(plain, key=lambda each: abs(np.log(each) - abs(fall)))
    return 1 / size if jump > 0 else size


def _half_unit(prices: Floats) -> float:
    """The largest error that rounding to the column's last decimal place can have left."""
    for decimals in range(2, _MOST_DECIMALS):
        if np.array_equal(prices, prices.round(decimals)):
            return 0.5 * 10.0**-decimals
    return 0.0
