"""Int-GARCH's parameters from a series of interval returns."""

from dataclasses import replace
from typing import Literal

import msgspec
import numpy as np

from intgarch.errors import FitError, InputError
from intgarch.interval.estimation.linear import (
    GammaQuasiLikelihood,
    LeastSquares,
    LinearProblem,
    Loss,
)
from intgarch.interval.intervals import Intervals
from intgarch.interval.model import MEAN_ABS_NORMAL, Order, Params, check_order, filter_intervals
from intgarch.market.bars import Bars, Floats
from intgarch.recursion import lagged

Method = Literal["cls", "gamma"]

MIN_DAYS = 30
"""The fewest bars that can be fitted. An order with many lags needs more."""

_LOSSES: dict[str, Loss] = {"cls": LeastSquares(), "gamma": GammaQuasiLikelihood()}
_DAYS_PER_PARAMETER = 5
_MAX_ROUNDS = 200
_TOLERANCE = 1e-6
# Centers that are this small beside the radii are rounding error.
_FLAT = 1e-9


class Estimate(msgspec.Struct, frozen=True):
    """Parameters at which the solver converged, and how it got there."""

    params: Params
    start: float
    """h before the first day, `mean(radius)/k`, for `first_lags` and `filter_intervals`."""
    method: Method
    iterations: int
    at_bound: tuple[str, ...]
    """The parameters that sit at their lower bound, named as by `Params.by_name`."""
    capped: bool
    """The data asked for a persistence above 0.999, and it was held there. Tell the user."""


def estimate(
    data: Bars | Intervals, order: Order | tuple[int, ...] = (1, 1, 1), method: Method = "cls"
) -> Estimate:
    """Fit the model. Raises an `InputError` for unusable data and a `FitError` on failure."""
    intervals = Intervals.from_bars(data) if isinstance(data, Bars) else data
    order = check_order(order)
    if method not in _LOSSES:
        raise InputError(f"There is no method called {method!r}. Choose cls or gamma.")
    k, start = _moments(intervals, order)
    loadings = [MEAN_ABS_NORMAL] * order.p + [k] * order.q
    theta = _moment_start(k, start, order)

    # Partial radii are raised by an amount that depends on the parameters, so fit the two in turn.
    radius = np.where(intervals.partial, np.maximum(intervals.radius, k * start), intervals.radius)
    iterations, stride, last_shift = 0, 1.0, np.zeros(len(radius))
    for _ in range(_MAX_ROUNDS):
        solution = linear_problem(intervals, radius, order, k, start, method).solve(theta, loadings)
        theta, iterations = solution.theta, iterations + solution.iterations
        params = _to_params(k, theta, order)
        if not intervals.partial.any():
            break
        shift = (
            filter_intervals(params, without_split_jumps(intervals, start), start).radius - radius
        )
        if np.abs(shift).max() <= _TOLERANCE * k * start:
            break
        # The radii and the parameters can oscillate for ever, so a reversal halves the stride.
        stride = stride / 2 if shift @ last_shift < 0 else min(1.2 * stride, 1.0)
        radius, last_shift = radius + stride * shift, shift
    else:
        raise FitError("The fit did not settle around the partial days. Repair or drop them.")

    names = list(params.by_name())[1:]
    at_bound = tuple(name for name, held in zip(names, solution.at_bound, strict=True) if held)
    return Estimate(params, start, method, iterations, at_bound, solution.capped)


def linear_problem(
    intervals: Intervals, radius: Floats, order: Order, k: float, start: float, method: Method
) -> LinearProblem:
    """The loss in `(mu, alpha, beta, gamma)`, given `k` and the radii as they are stepped."""
    abs_center = np.abs(without_split_jumps(intervals, start).center)
    regressors = np.vstack(
        [
            lagged(abs_center[:-1], order.p, MEAN_ABS_NORMAL * start),
            lagged(radius[:-1], order.q, k * start),
        ]
    )
    counted = ~intervals.partial
    counted[0] = False  # The first h rests on no data.
    return LinearProblem(regressors, radius / k, counted, start, _LOSSES[method])


def without_split_jumps(intervals: Intervals, start: float) -> Intervals:
    """The intervals, with each split-sized center replaced by one of average size."""
    center = np.where(intervals.split_sized, MEAN_ABS_NORMAL * start, intervals.center)
    return replace(intervals, center=center)


def _moments(intervals: Intervals, order: Order) -> tuple[float, float]:
    """The moment estimates of k and of the mean of h."""
    usable = intervals.ordinary
    count = int(np.count_nonzero(usable))
    needed = max(MIN_DAYS - 1, _DAYS_PER_PARAMETER * (1 + sum(order)))
    if count < needed:
        left_out = len(intervals) - count
        aside = f" ({left_out} more touch a partial day or a split-sized jump)" if left_out else ""
        raise InputError(
            f"Too few days: the order {order} needs {needed} interval returns, from {needed + 1} "
            f"bars, and there are {count}{aside}. Give more history; a year or more is best."
        )
    mean_radius = float(intervals.radius[usable].mean())
    mean_h = float(np.abs(intervals.center[usable]).mean()) / MEAN_ABS_NORMAL
    if not np.isfinite(mean_radius + mean_h):
        raise InputError("An interval return is not finite. Look for extreme prices in the data.")
    if mean_h <= _FLAT * mean_radius:
        raise InputError(
            "The prices are flat: every day's range has the same middle, so there is no "
            "volatility to fit. Check that the low and high columns are the right ones."
        )
    return mean_radius / mean_h, mean_h


def _moment_start(k: float, mean_h: float, order: Order) -> Floats:
    """The paper's start: centers, radii and h each bring 0.2 of persistence, over all lags."""
    p, q, w = order
    weights = [0.2 / MEAN_ABS_NORMAL / p] * p + [0.2 / k / q] * q + [0.2 / max(w, 1)] * w
    return np.array([(0.4 if w else 0.6) * mean_h, *weights])


def _to_params(k: float, theta: Floats, order: Order) -> Params:
    mu, *weights = theta.tolist()
    p, q, _ = order
    return Params(k, mu, tuple(weights[:p]), tuple(weights[p : p + q]), tuple(weights[p + q :]))
