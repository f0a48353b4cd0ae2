"""The model's own moments: the paper's Theorems 1 to 4 and its corollaries, for any order.

Write `|center| = E|ε|·h + u` and `radius = k·h + v`. Then h is a linear system driven by the white
noise `(u, v)`, whose covariance is `E h²` times that of `(|ε|, η)`. One Lyapunov equation gives
every second moment; for the order (1,1,1) the result is the paper's closed forms.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from intgarch.errors import InputError
from intgarch.interval.intervals import Interval, Part, check_part
from intgarch.interval.model import MEAN_ABS_NORMAL, Params
from intgarch.market.bars import Floats


@dataclass(frozen=True)
class Undefined:
    """Stands in for a moment that does not exist. It is false, and no arithmetic accepts it."""

    reason: str

    def __bool__(self) -> bool:
        return False

    def __str__(self) -> str:
        return f"undefined: {self.reason}"


class Shocks(NamedTuple):
    """The second moments of ε and η, for when they are not the paper's normal and Gamma."""

    center_variance: float
    abs_center_variance: float
    radius_variance: float
    covariance: float
    """The covariance of |ε| and η."""


class Moments:
    """What a model implies in the long run. Each moment is a number, or `Undefined`.

    >>> moments = Moments(Params(k=1.0, mu=1.0, alpha=(0.0,), beta=(0.55,), gamma=()))
    >>> round(moments.mean_h, 2), round(moments.mean_h_squared, 2)
    (2.22, 8.72)
    >>> print(Moments(Params(k=1.0, mu=1.0, alpha=(0.0,), beta=(0.8,), gamma=())).variance)
    undefined: E h^2 is infinite, as C2 = 1.28 is not below 1
    """

    def __init__(self, params: Params, shocks: Shocks | None = None) -> None:
        self.params = params
        self._shocks = shocks or Shocks(1.0, 1 - MEAN_ABS_NORMAL**2, params.k, 0.0)
        size = max(params.order)
        alpha, beta, gamma = (
            np.pad(np.array(each, dtype=np.float64), (0, size - len(each)))
            for each in (params.alpha, params.beta, params.gamma)
        )
        self._transition = np.eye(size, k=1)
        self._transition[:, 0] = MEAN_ABS_NORMAL * alpha + params.k * beta + gamma
        _, of_u, of_v, of_both = self._shocks
        with_u, self._with_v = of_u * alpha + of_both * beta, of_both * alpha + of_v * beta
        self._noise = np.outer(alpha, with_u) + np.outer(beta, self._with_v)

    def __repr__(self) -> str:
        return f"Moments({self.params!r})"

    @property
    def c1(self) -> float:
        """The paper's `E x`, which is the persistence."""
        return self.params.persistence

    @property
    def c2(self) -> float | Undefined:
        """The paper's `E x²`, where `h[t] = mu + x[t]·h[t−1]`."""
        if max(self.params.order) > 1:
            return Undefined("C2 belongs to models with one lag")
        return self.c1**2 + float(self._noise[0, 0])

    @property
    def mean_stationary(self) -> bool:
        """Theorems 1 and 4."""
        return self.c1 < 1

    @property
    def weakly_stationary(self) -> bool:
        """Corollary 1, corrected: with one lag, `C2 < 1` is enough."""
        return not isinstance(self.mean_h_squared, Undefined)

    @property
    def mean_h(self) -> float | Undefined:
        if not self.mean_stationary:
            return Undefined(f"E h is infinite, as the persistence {self.c1:.4g} is not below 1")
        return self.params.mu / (1 - self.c1)

    @property
    def mean(self) -> Interval | Undefined:
        """`E r = [−k·E h, k·E h]`."""
        if isinstance(mean_h := self.mean_h, Undefined):
            return mean_h
        return Interval(-self.params.k * mean_h, self.params.k * mean_h)

    @property
    def mean_h_squared(self) -> float | Undefined:
        """Theorem 2."""
        if isinstance(mean_h := self.mean_h, Undefined):
            return mean_h
        share = float(self._state_covariance[0, 0])
        if share < 1:
            return mean_h**2 / (1 - share)
        if isinstance(self.c2, Undefined):
            return Undefined(f"E h^2 is infinite, as Var h would be {share:.4g} times E h^2")
        return Undefined(f"E h^2 is infinite, as C2 = {self.c2:.4g} is not below 1")

    @property
    def variance(self) -> float | Undefined:
        """`Var r`, the variance of the center plus that of the radius."""
        covariances = self.autocovariance(0)
        return covariances if isinstance(covariances, Undefined) else float(covariances[0])

    def autocovariance(self, lags: int = 20, of: Part = "interval") -> Floats | Undefined:
        """Theorem 3, at lags 0 to `lags`, for the intervals, their centers or their radii."""
        check_part(of)
        if lags < 0:
            raise InputError(f"The number of lags must be 0 or more, not {lags}.")
        if isinstance(mean_h_squared := self.mean_h_squared, Undefined):
            return mean_h_squared
        k, with_h = self.params.k, self._state_covariance[:, 0]
        covariances = np.zeros(lags + 1)
        if of != "radius":
            covariances[0] += self._shocks.center_variance
        if of != "center":
            covariances[0] += k**2 * with_h[0] + self._shocks.radius_variance
            with_radius = k * self._transition @ with_h + self._with_v
            for lag in range(1, lags + 1):
                covariances[lag] = k * with_radius[0]
                with_radius = self._transition @ with_radius
        return mean_h_squared * covariances

    def acf(self, lags: int = 20, of: Part = "interval") -> Floats | Undefined:
        """Corollary 2, at lags 0 to `lags`."""
        covariances = self.autocovariance(lags, of)
        return covariances if isinstance(covariances, Undefined) else covariances / covariances[0]

    @cached_property
    def _state_covariance(self) -> Floats:
        """The state's covariance per unit of `E h²`. The state's first element is h."""
        from scipy.linalg import solve_discrete_lyapunov

        return np.asarray(solve_discrete_lyapunov(self._transition, self._noise), dtype=np.float64)
