"""Value at risk and expected shortfall, as multiples of the return's volatility."""

import msgspec
import numpy as np

from intgarch.market.bars import Floats


class Tails(msgspec.Struct, frozen=True):
    """The loss that 5% and 1% of days exceed, and the mean loss on those days."""

    var_95: float
    var_99: float
    es_95: float
    es_99: float


FAT_TAILS = Tails(var_95=1.5608, var_99=2.6065, es_95=2.2387, es_99=3.4488)
"""The tails of Student's t with five degrees of freedom and unit variance."""

# `FAT_TAILS` counts as much as this many days: a year holds only two or three 99% breaches.
_PRIOR_DAYS = 100
# No tail is fitted below this share of `FAT_TAILS`: a market that has only risen can still fall.
_LEAST_SHARE = 0.5


def fit_tails(standardized: Floats) -> Tails:
    """The empirical tails of returns that were each divided by their forecast.

    >>> round(fit_tails(np.random.default_rng(1).standard_normal(1_000_000)).var_99, 1)
    2.3
    """
    if not len(standardized):
        return FAT_TAILS
    losses = np.sort(-standardized)
    # At rank p·(n+1), a new day exceeds the quantile with a chance of exactly 1 − p.
    ranks = np.array([0.95, 0.99]) * (len(losses) + 1)
    quantiles = np.interp(ranks, np.arange(1, len(losses) + 1), losses)
    shortfalls = [losses[losses >= min(each, losses[-1])].mean() for each in quantiles]
    prior = np.array(msgspec.structs.astuple(FAT_TAILS))
    trust = len(losses) / (len(losses) + _PRIOR_DAYS)
    blend = trust * np.append(quantiles, shortfalls) + (1 - trust) * prior
    return Tails(*np.maximum(blend, _LEAST_SHARE * prior).tolist())
