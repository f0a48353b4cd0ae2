"""The volatility of the return over the next day, week and month."""

from functools import cache
from typing import TypeVar

from intgarch.market.bars import Floats
from intgarch.returns.model import LEAST_VOLATILITY, SLOW_DECAY, ReturnModel

HORIZONS = (5, 10, 21)
"""The longer horizons, in trading days."""

_Values = TypeVar("_Values", float, Floats)

# The level on a later day is itself uncertain, so its mean square exceeds its squared mean. This
# is the excess for the first day after tomorrow, and the share of it that each further day keeps.
_SPREAD = 0.02
_SPREAD_DECAY = 0.9
# EWMA never reverts to the mean, so right after a shock it is too high.
_SHARE_OF_EWMA = 0.8


def correction(surprise: _Values) -> _Values:
    """The factor that corrects the scale. The fit and the recent returns have equal weight."""
    root: _Values = ((1 + surprise) / 2) ** 0.5
    return root


def least_level(
    model: ReturnModel, surprise: _Values, locked: _Values, ewma_variance: _Values
) -> _Values:
    """A floor for the level after a locked day, whose range says nothing of the risk.

    The floor is set by RiskMetrics' variance, which needs only closes.
    """
    root: _Values = ewma_variance**0.5
    return _SHARE_OF_EWMA * locked * root / (model.scale * correction(surprise))


def volatilities(
    model: ReturnModel, level: _Values, slow: _Values, surprise: _Values, factors: list[_Values]
) -> list[_Values]:
    """The volatility over one day, over two, and so on for as many days as there are `factors`.

    `factors` holds the factor of each day to come. The level and the slow average follow
    their expected path, which draws them to their long-run mean.
    """
    weights = model.weights
    constant, from_slow, kept = weights.constant, weights.slow, model.reaction + weights.level
    scale, variance, path = model.scale * correction(surprise), level * 0.0, []
    slow_kept, slow_taken = SLOW_DECAY, 1 - SLOW_DECAY
    for factor, widening in zip(factors, _widenings(len(factors)), strict=True):
        expected = factor * level
        variance = variance + widening * expected * expected
        path.append(scale * variance**0.5 + LEAST_VOLATILITY)
        slow = slow_kept * slow + slow_taken * level
        level = constant + kept * level + from_slow * slow
    return path


@cache
def _widenings(days: int) -> tuple[float, ...]:
    """For each day to come, the level's mean square over its squared mean."""
    return tuple(
        1 + _SPREAD * (1 - _SPREAD_DECAY**day) / (1 - _SPREAD_DECAY) for day in range(days)
    )
