"""The losses, and the tests of whether a difference in one or a breach rate could be chance."""

import math

import numpy as np
from numpy.typing import NDArray

from intgarch.interval.estimation.inference import long_run_covariance
from intgarch.market.bars import Floats

Breaches = NDArray[np.bool_]

SIGNIFICANT = 0.05


def qlike(variance: Floats, realized: Floats) -> Floats:
    """`ln σ² + r²/σ²`. Its mean is least for the true variance, however noisy r² is."""
    return np.log(variance) + realized / variance


def pinball(quantile: Floats, came: Floats, share: Floats | float) -> Floats:
    """Its mean is least for the value below which that `share` of outcomes lie.

    >>> pinball(np.array([1.0, 1.0]), came=np.array([0.0, 3.0]), share=0.75)
    array([0.25, 1.5 ])
    """
    return np.maximum(share * (came - quantile), (1 - share) * (quantile - came))


def diebold_mariano(differences: Floats, days_ahead: int = 1) -> tuple[float, float]:
    """The mean loss difference in standard errors, and its two-sided p-value.

    The error is Newey and West's, with lags enough for forecasts that overlap.
    """
    centered = differences - differences.mean()
    spread = long_run_covariance(centered[np.newaxis], 2 * (days_ahead - 1)).item()
    if spread <= 0:
        return 0.0, 1.0
    statistic = float(differences.sum() / math.sqrt(spread))
    return statistic, math.erfc(abs(statistic) / math.sqrt(2))


def kupiec(breaches: Breaches, rate: float) -> float:
    """The p-value for breaches coming at `rate`.

    >>> round(kupiec(np.arange(250) < 7, 0.01), 3)
    0.019
    """
    count = np.count_nonzero(breaches)
    stated = count * math.log(rate) + (len(breaches) - count) * math.log1p(-rate)
    return _chi_square_tail(2 * (_best_log_likelihood(breaches) - stated))


def christoffersen(breaches: Breaches) -> float:
    """The p-value for a breach being no likelier after a breach than after a quiet day."""
    before, after = breaches[:-1], breaches[1:]
    apart = _best_log_likelihood(after[before]) + _best_log_likelihood(after[~before])
    return _chi_square_tail(2 * (apart - _best_log_likelihood(after)))


def _best_log_likelihood(breaches: Breaches) -> float:
    counts = np.bincount(breaches).tolist()
    return math.fsum(count * math.log(count / len(breaches)) for count in counts if count)


def _chi_square_tail(statistic: float) -> float:
    """The upper tail of the chi-square distribution with one degree of freedom."""
    return math.erfc(math.sqrt(max(statistic, 0.0) / 2))
