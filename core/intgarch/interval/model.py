"""Int-GARCH(p,q,w): its parameters, and its recursion a day at a time or for a whole series.

r[t] = h[t]·[ε − η, ε + η],    ε ~ N(0, 1),    η ~ Gamma(k, 1)
h[t] = mu + Σ alpha[i]·|center[t−1−i]| + Σ beta[i]·radius[t−1−i] + Σ gamma[i]·h[t−1−i]
"""

import math
import operator
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from intgarch.errors import InputError
from intgarch.interval.intervals import Interval, Intervals
from intgarch.market.bars import Floats
from intgarch.recursion import lagged, recurse

MAX_PERSISTENCE = 0.999
"""A fit whose data ask for more is held here, and says so."""
MEAN_ABS_NORMAL = math.sqrt(2 / math.pi)
"""E|ε|."""


class Order(NamedTuple):
    """How many lags of the center (p), the radius (q) and h (w) the recursion has."""

    p: int
    q: int
    w: int

    def __str__(self) -> str:
        return f"({self.p},{self.q},{self.w})"


def check_order(order: str | Iterable[int]) -> Order:
    """An `Order` from three whole numbers, or from text such as `1,1,1`."""
    try:
        numbers = map(int, order.split(",")) if isinstance(order, str) else order
        p, q, w = map(operator.index, numbers)
    except (TypeError, ValueError):
        p = q = w = -1
    if p < 1 or q < 1 or w < 0:
        raise InputError(
            f"The order {order!r} is not p,q,w with p and q at least 1 and w at least 0. "
            "The usual one is 1,1,1."
        )
    return Order(p, q, w)


class Params(msgspec.Struct, frozen=True):
    """The parameters. `alpha`, `beta` and `gamma` hold a weight for each lag, the latest first.

    >>> params = Params(k=1.76, mu=0.0017, alpha=(0.038,), beta=(0.485,), gamma=())
    >>> params.order, round(params.persistence, 3)
    (Order(p=1, q=1, w=0), 0.884)
    """

    k: float
    mu: float
    alpha: tuple[float, ...]
    beta: tuple[float, ...]
    gamma: tuple[float, ...]

    def __post_init__(self) -> None:
        try:
            weights = (*self.alpha, *self.beta, *self.gamma)
            valid = (
                len(self.alpha) > 0
                and len(self.beta) > 0
                and all(0 < each < math.inf for each in (self.k, self.mu))
                and all(0 <= each < math.inf for each in weights)
            )
        except TypeError:
            valid = False
        if not valid:
            raise InputError(
                f"{self!r} is not a model. k and mu must be above 0, and alpha, beta and gamma "
                "tuples of weights of 0 or more, such as (0.05,). Only gamma may be empty."
            )

    @property
    def order(self) -> Order:
        return Order(len(self.alpha), len(self.beta), len(self.gamma))

    @property
    def persistence(self) -> float:
        """`√(2/π)·Σ alpha + k·Σ beta + Σ gamma`. h has a mean exactly when this is below 1."""
        return MEAN_ABS_NORMAL * sum(self.alpha) + self.k * sum(self.beta) + sum(self.gamma)

    @property
    def volatility_per_h(self) -> float:
        """`√(1+k)`, which turns h into the paper's volatility H."""
        return math.sqrt(1 + self.k)

    def by_name(self) -> dict[str, float]:
        """Every parameter under the name that summaries use: `k`, `mu`, `alpha[1]`, ..."""
        named = {"k": self.k, "mu": self.mu}
        for name in ("alpha", "beta", "gamma"):
            named |= {f"{name}[{lag}]": each for lag, each in enumerate(getattr(self, name), 1)}
        return named


class Lags(msgspec.Struct, frozen=True, array_like=True, gc=False):
    """All that the recursion remembers, the latest first. `h[0]` is for the day to come."""

    h: tuple[float, ...]
    abs_center: tuple[float, ...]
    radius: tuple[float, ...]
    floor: float | None = None
    """In a run of partial intervals, the lowest radius that was expected of any of them."""


class Filtered(NamedTuple):
    """A series run through the recursion."""

    h: Floats
    """`h[t]` is the forecast for interval t. One more, at the end, is for the day to come."""
    radius: Floats
    """The radii as stepped: a partial one is raised towards the expected radius."""
    lags: Lags
    """The lags after the last interval, from which `step` carries on."""


class Expected(NamedTuple):
    """What the paper's model expects of one day to come. Figures are daily log returns."""

    days_ahead: int
    h: float
    volatility: float
    """The paper's H, `h·√(1+k)`."""
    interval: Interval


def first_lags(params: Params, start: float) -> Lags:
    """The lags before any data: h was `start`, and centers and radii were as it expects."""
    p, q, w = params.order
    before = Lags((start,) * max(w, 1), (MEAN_ABS_NORMAL * start,) * p, (params.k * start,) * q)
    return step_expected(params, before)


def step(params: Params, lags: Lags, center: float, radius: float, outage: float = 0.0) -> Lags:
    """Take one interval return, in constant time. `outage` is as in `Intervals`, or 0."""
    floor = None
    if outage:
        floor = min(params.k * lags.h[0], lags.floor or math.inf)
        radius += outage * max(floor - radius, 0.0)
    abs_centers = (abs(center), *lags.abs_center[:-1])
    radii = (radius, *lags.radius[:-1])
    h = (
        params.mu
        + sum(map(operator.mul, params.alpha, abs_centers))
        + sum(map(operator.mul, params.beta, radii))
        + sum(map(operator.mul, params.gamma, lags.h))
    )
    return Lags((h, *lags.h[:-1]), abs_centers, radii, floor)


def step_expected(params: Params, lags: Lags) -> Lags:
    """Step over a day that has not been seen. As h is linear, this gives its exact expectation."""
    return step(params, lags, MEAN_ABS_NORMAL * lags.h[0], params.k * lags.h[0])


def filter_intervals(params: Params, intervals: Intervals, start: float) -> Filtered:
    """What `first_lags` and then a `step` for each interval give, at numpy's speed."""
    p, q, w = params.order
    abs_centers = lagged(np.abs(intervals.center), p, MEAN_ABS_NORMAL * start)
    from_centers = params.mu + np.dot(params.alpha, abs_centers)
    radius, rows = intervals.radius, np.flatnonzero(intervals.partial)
    seen, outage, runs = radius[rows], intervals.outage[rows], rows - np.arange(len(rows))
    # A raised radius moves only later h, so each round settles at least one more of them.
    for _ in range(len(rows) + 1):
        radii = lagged(radius, q, params.k * start)
        h = recurse(from_centers + np.dot(params.beta, radii), params.gamma, start)
        floors = _lowest_so_far(params.k * h[rows], runs)
        raised = seen + outage * np.maximum(floors - seen, 0.0)
        if np.array_equal(raised, radius[rows]):
            break
        radius = radius.copy()
        radius[rows] = raised
    latest_h = (*h[: -max(w, 1) - 1 : -1].tolist(), *(start,) * w)[: max(w, 1)]
    floor = float(floors[-1]) if intervals.partial[-1:].any() else None
    lags = Lags(latest_h, tuple(abs_centers[:, -1].tolist()), tuple(radii[:, -1].tolist()), floor)
    return Filtered(h, radius, lags)


def _lowest_so_far(values: Floats, runs: NDArray[np.intp]) -> Floats:
    """The running minimum, started again wherever the number in `runs` rises."""
    # numpy orders complex numbers by the real part first, so a later run is always the lower.
    return np.asarray(np.minimum.accumulate(-runs + 1j * values).imag, dtype=np.float64)
