"""Sandwich standard errors, which carry the error of k into the other parameters."""

import numpy as np

from intgarch.interval.estimation.intgarch import Estimate, linear_problem, without_split_jumps
from intgarch.interval.intervals import Intervals
from intgarch.interval.model import filter_intervals
from intgarch.market.bars import Floats

# The data cannot tell parameters apart if the scaled Hessian has an eigenvalue below this.
_LEAST_CURVATURE = 1e-10


def covariance(fitted: Estimate, intervals: Intervals) -> Floats:
    """The covariance of the estimates, in the order of `Params.by_name`.

    A parameter at its bound has NaN, and the rest are taken as if it were known to be there. All
    but k have NaN if the persistence was capped or the data do not identify them.
    """
    params, count = fitted.params, len(intervals)
    names = list(params.by_name())[1:]
    theta = np.array(list(params.by_name().values())[1:])
    free = np.flatnonzero([name not in fitted.at_bound for name in names])

    radius = filter_intervals(
        params, without_split_jumps(intervals, fitted.start), fitted.start
    ).radius
    problem = linear_problem(intervals, radius, params.order, params.k, fitted.start, fitted.method)
    hessian = problem.derivatives(theta)[1][free][:, free]

    # Each row is a parameter, and each column what one day adds to its error.
    errors = np.full((1 + len(theta), count), np.nan)
    errors[0] = params.k * (relative_k := _relative_error_of_k(intervals))
    if not fitted.capped and _identified(hessian):
        errors[1 + free] = -np.linalg.solve(hessian, problem.scores(theta)[free])
        # The loss sees only k·mu, k·alpha and k·beta, so an error in k divides those three.
        divided = len(theta) - params.order.w
        errors[1 : 1 + divided] -= np.outer(theta[:divided], relative_k)
    # Neighbouring radii share a range, so their errors correlate.
    return long_run_covariance(errors)


def _relative_error_of_k(intervals: Intervals) -> Floats:
    radius = intervals.radius * intervals.ordinary
    abs_center = np.abs(intervals.center) * intervals.ordinary
    return np.asarray(radius / radius.sum() - abs_center / abs_center.sum())


def _identified(hessian: Floats) -> bool:
    diagonal = np.diag(hessian)
    if not len(diagonal) or diagonal.min() <= 0:
        return False
    correlations = hessian / np.sqrt(np.outer(diagonal, diagonal))
    return bool(np.linalg.eigvalsh(correlations)[0] > _LEAST_CURVATURE)


def long_run_covariance(errors: Floats, more_lags: int = 0) -> Floats:
    """Newey and West's covariance of the rows' sums, with their usual lags and `more_lags`."""
    count = errors.shape[1]
    lags = min(int(4 * (count / 100) ** (2 / 9)) + more_lags, count - 1)
    total = errors @ errors.T
    for lag in range(1, lags + 1):
        cross = errors[:, lag:] @ errors[:, :-lag].T
        total += (1 - lag / (lags + 1)) * (cross + cross.T)
    return total
