"""The correlation of the symbols' shocks, held as factors so that no square matrix is needed.

It is the mean of a fast and a slow exponential average of the clipped shocks, in the manner of
Engle's dynamic conditional correlation. It is then shrunk towards one common factor, as Ledoit and
Wolf do, so that it has full rank even with more symbols than days.
"""

from typing import NamedTuple

import numpy as np

from intgarch import assumptions as assumed
from intgarch.market.bars import Floats, Mask
from intgarch.recursion import recurse

_FAST, _SLOW = assumed.FAST_CORRELATION_DECAY, assumed.SLOW_CORRELATION_DECAY
_POWER_ITERATIONS = 6


class Covariance(NamedTuple):
    """The matrix `loadings · loadingsᵀ + diag(specific) − less · lessᵀ`."""

    loadings: Floats
    specific: Floats
    less: Floats

    def times(self, vector: Floats) -> Floats:
        shared = self.loadings @ (vector @ self.loadings) - self.less * (vector @ self.less)
        return np.asarray(shared + self.specific * vector)

    def matrix(self) -> Floats:
        shared = self.loadings @ self.loadings.T - np.outer(self.less, self.less)
        return np.asarray(shared + np.diag(self.specific))

    def giving(self, variance: float, weights: Floats) -> "Covariance":
        """Changed so that `weights` have this variance, with little change to any one symbol's.

        What is added is independent noise. What is taken away is shared as the variance was.
        """
        along = self.times(weights)
        before = float(weights @ along)
        if variance < before:
            return self._replace(less=along * np.sqrt(before - variance) / before)
        sizes = np.einsum("ij,ij->i", self.loadings, self.loadings) + self.specific
        noise = sizes * (variance - before) / (weights**2 @ sizes)
        return self._replace(specific=self.specific + noise)


def covariance_of(shocks: Floats, days: int, shared: Floats, own: Floats) -> Covariance:
    """The covariance over `days`, given the variance that each symbol shares and has alone."""
    rows, moved = _unit_rows(_summed(clipped(shocks), min(days, assumed.MOST_DAYS_SUMMED)), days)
    common, shrinkage = _common_factor(rows), _shrinkage(rows)
    loadings = np.empty((len(rows), rows.shape[1] + 1))
    np.multiply(rows, np.sqrt((1 - shrinkage) * shared)[:, None], out=loadings[:, 1:])
    loadings[:, 0] = np.sqrt(shrinkage * shared) * common
    unexplained = np.where(moved, shrinkage * np.maximum(1 - common**2, 0.0), 1.0)
    return Covariance(loadings, unexplained * shared + own, np.zeros(len(own)))


def variances_by_day(shocks: Floats, exposures: Floats) -> Floats:
    """What `covariance_of` gives for a portfolio on each of the last days, from those before it.

    `exposures` has a column for each such day. The common factor is the first day's throughout.
    """
    rows, count = clipped(shocks), exposures.shape[1]
    first = rows.shape[1] - count
    weights = np.zeros((rows.shape[1], count))
    for day in range(count):
        weights[: first + day, day] = _weights(first + day, 1)
    sizes = np.sqrt(np.maximum(rows**2 @ weights, 1e-300))
    sampled = ((rows.T @ (exposures / sizes)) ** 2 * weights).sum(axis=0)
    earlier, _ = _unit_rows(rows[:, :first], 1)
    common, shrinkage = _common_factor(earlier), _shrinkage(earlier)
    target = (common @ exposures) ** 2 + np.maximum(1 - common**2, 0.0) @ exposures**2
    return np.asarray((1 - shrinkage) * sampled + shrinkage * target)


def running_sizes(shocks: Floats, exposures: Floats) -> Floats:
    """The volatility of `exposures · shocks` that the correlations before each day implied."""
    rows = clipped(shocks)
    together, apart = (exposures @ rows) ** 2, np.einsum("i,ij,ij->j", exposures**2, rows, rows)
    if not together.any():
        return np.zeros(len(together))
    sizes: Floats = np.sqrt(exposures @ exposures * _average(together) / _average(apart))
    return sizes


def clipped(shocks: Floats) -> Floats:
    return np.clip(
        shocks, -assumed.LARGEST_SHOCK_IN_CORRELATION, assumed.LARGEST_SHOCK_IN_CORRELATION
    )


def _average(squares: Floats) -> Floats:
    """The two exponential averages before each day, both started at the mean of all days."""
    mean, earlier = float(squares.mean()), squares[:-1]
    fast, slow = (recurse((1 - each) * earlier, [each], mean) for each in (_FAST, _SLOW))
    return np.append(mean, (fast + slow) / 2)


def _summed(rows: Floats, days: int) -> Floats:
    if days == 1:
        return rows
    sums = np.cumsum(rows, axis=1)
    return np.asarray(sums[:, days:] - sums[:, :-days])


def _unit_rows(rows: Floats, days: int) -> tuple[Floats, Mask]:
    """The rows weighted by age and scaled to unit length, and which of them are not all zeros."""
    rows = rows * np.sqrt(_weights(rows.shape[1], days))
    sizes = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    rows /= np.where(sizes > 0, sizes, 1.0)[:, None]
    return rows, sizes > 0


def _shrinkage(rows: Floats) -> float:
    others, days = len(rows) - 1, int(rows.shape[1])
    return others / (others + days)


def _weights(count: int, days: int) -> Floats:
    """Each past day's weight. The fast average fades over a horizon, as correlations revert."""
    ages = np.arange(count)[::-1]
    fast, slow = _FAST**ages, _SLOW**ages
    share = np.mean(_FAST ** np.arange(days)) / 2
    return np.asarray(share * fast / fast.sum() + (1 - share) * slow / slow.sum())


def _common_factor(rows: Floats) -> Floats:
    """Each row's correlation with the rows' first principal component. Rows have unit length."""
    factor = rows.sum(axis=0)
    if factor @ factor < 1:
        factor = rows[0]
    for _ in range(_POWER_ITERATIONS):
        factor = (rows @ factor) @ rows
        factor /= max(np.linalg.norm(factor), 1e-300)
    return np.asarray(rows @ factor)
