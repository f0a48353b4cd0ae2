"""Fitting any recursion of this form, with no weight below zero, to a positive target:

level[t] = constant + Σ weight[i]·regressors[i, t] + Σ feedback[j]·level[t−1−j]

`theta` is the constant, then the weights, then the feedback.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intgarch.interval.estimation.newton import Region, minimize
from intgarch.interval.model import MAX_PERSISTENCE
from intgarch.market.bars import Floats
from intgarch.recursion import lagged, recurse

# The constant is at least this share of the target's mean, which keeps every level above zero.
_LEAST_CONSTANT = 1e-6


class Loss(Protocol):
    """What a level costs, given its target, for each day."""

    def value(self, level: Floats, target: Floats) -> Floats: ...

    def derivatives(self, level: Floats, target: Floats) -> tuple[Floats, Floats]:
        """The first and second derivatives of the loss with respect to the level."""


class LeastSquares:
    def value(self, level: Floats, target: Floats) -> Floats:
        return (target - level) ** 2

    def derivatives(self, level: Floats, target: Floats) -> tuple[Floats, Floats]:
        return 2 * (level - target), np.full(len(level), 2.0)


class GammaQuasiLikelihood:
    def value(self, level: Floats, target: Floats) -> Floats:
        return target / level + np.log(level)

    def derivatives(self, level: Floats, target: Floats) -> tuple[Floats, Floats]:
        ratio = target / level
        return (1 - ratio) / level, (2 * ratio - 1) / level**2


class Solution(NamedTuple):
    theta: Floats
    at_bound: NDArray[np.bool_]
    capped: bool
    """Whether the data asked for more persistence than was allowed."""
    iterations: int


@dataclass(eq=False)
class LinearProblem:
    """The mean loss as a function of `theta`, with its exact derivatives."""

    regressors: Floats
    """A row for each regressor. Column t holds what was known before `target[t]`."""
    target: Floats
    counted: NDArray[np.bool_]
    """The days that enter the loss. The others are stepped through, and must be finite too."""
    start: float
    """The level before the first day."""
    loss: Loss
    _latest: tuple[bytes, Floats] | None = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        self._shares = self.counted / np.count_nonzero(self.counted)
        self._first_feedback = 1 + len(self.regressors)

    def solve(
        self,
        guess: ArrayLike,
        loadings: ArrayLike | None = None,
        max_persistence: float = MAX_PERSISTENCE,
    ) -> Solution:
        """Minimise the loss from `guess`, whose length gives the number of feedback lags.

        Persistence, `loadings · weights + Σ feedback`, is held to `max_persistence`. By default
        a regressor's loading is its mean over the target's. Raises a `FitError` on failure.
        """
        theta = np.array(guess, dtype=np.float64)
        # In these units every parameter is of order one, whatever the unit of the data.
        scale = float(self._shares @ self.target)
        sizes = np.abs(self.regressors).mean(axis=1)
        sizes[sizes == 0] = scale
        ones = np.ones(len(theta) - self._first_feedback)
        units = np.concatenate([[scale], scale / sizes, ones])
        scaled = replace(
            self,
            regressors=self.regressors / sizes[:, None],
            target=self.target / scale,
            start=self.start / scale,
        )

        loadings = sizes / scale if loadings is None else np.asarray(loadings, dtype=np.float64)
        lower = np.zeros(len(theta))
        lower[0] = _LEAST_CONSTANT
        region = Region(lower, np.concatenate([[0.0], loadings, ones]) * units, max_persistence)
        theta = np.maximum(theta / units, lower)
        theta[1:] /= max(1.0, float(region.loadings @ theta) / max_persistence)

        theta, iterations = minimize(scaled, theta, region)
        capped = bool(region.loadings @ theta > max_persistence - 1e-9)
        return Solution(theta * units, theta == lower, capped, iterations)

    def level(self, theta: Floats) -> Floats:
        # The solver asks for the derivatives where it last asked for the value.
        if self._latest is None or self._latest[0] != theta.tobytes():
            drive = theta[0] + theta[1 : self._first_feedback] @ self.regressors
            level = recurse(drive, theta[self._first_feedback :], self.start)
            self._latest = theta.tobytes(), level
        return self._latest[1]

    def jacobian(self, theta: Floats) -> Floats:
        """The derivatives of the levels, a row for each parameter. They obey the recursion too."""
        feedback = theta[self._first_feedback :]
        drives = np.empty((len(theta), len(self.target)))
        drives[0] = 1.0
        drives[1 : self._first_feedback] = self.regressors
        drives[self._first_feedback :] = lagged(self.level(theta)[:-1], len(feedback), self.start)
        return recurse(drives, feedback)

    def value(self, theta: Floats) -> float:
        return float(self._shares @ self.loss.value(self.level(theta), self.target))

    def scores(self, theta: Floats) -> Floats:
        """What each day adds to the gradient, a row for each parameter."""
        slope, _ = self.loss.derivatives(self.level(theta), self.target)
        return self.jacobian(theta) * (slope * self._shares)

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of `value`."""
        jacobian, feedback = self.jacobian(theta), theta[self._first_feedback :]
        slope, curvature = self.loss.derivatives(self.level(theta), self.target)
        slope = slope * self._shares
        hessian = jacobian * (curvature * self._shares) @ jacobian.T
        # The levels' own second derivatives are needed only in a sum against the slopes. Running
        # the slopes backwards through the recursion gives that sum without forming them.
        backwards = recurse(slope[::-1], feedback)[::-1].copy()
        for lag, row in enumerate(range(self._first_feedback, len(theta)), 1):
            cross = jacobian[:, :-lag] @ backwards[lag:]
            hessian[row] += cross
            hessian[:, row] += cross
        return jacobian @ slope, hessian
