"""Projected Newton-Raphson for a few parameters of order one.

Each step goes to the minimum of the local quadratic *within* the bounds. Clipping a free step
instead leaves the other parameters where they were best for a value that is not allowed.
"""

from typing import NamedTuple, Protocol

import numpy as np

from intgarch.errors import FitError
from intgarch.market.bars import Floats

_MAX_ITERATIONS = 200
_MAX_HALVINGS = 40
_SUFFICIENT_DECREASE = 1e-4
# The solver stops when a step promises to lower the loss by less than this share of it.
_CONVERGED = 1e-12
_NEGLIGIBLE = 1e-12
_LEAST_CURVATURE = 1e-10


class Objective(Protocol):
    def value(self, theta: Floats) -> float: ...

    def derivatives(self, theta: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian."""


class Region(NamedTuple):
    """Where `theta >= lower` and `loadings · theta <= cap`."""

    lower: Floats
    loadings: Floats
    cap: float


def minimize(objective: Objective, guess: Floats, region: Region) -> tuple[Floats, int]:
    """A local minimum from a `guess` in the region, and its iterations. Or else a `FitError`."""
    theta, value = guess, objective.value(guess)
    for iteration in range(1, _MAX_ITERATIONS + 1):
        gradient, hessian = objective.derivatives(theta)
        if not np.isfinite(value + gradient.sum() + hessian.sum()):
            raise FitError("The loss is not finite. Look for extreme prices in the data.")
        step = _newton_step(theta, gradient, hessian, region)
        promised = -float(gradient @ step)
        converged = promised <= _CONVERGED * max(abs(value), 1e-3)
        for _ in range(_MAX_HALVINGS):
            trial = theta + step
            trial = np.where(trial - region.lower < _NEGLIGIBLE, region.lower, trial)
            if converged:
                return trial, iteration
            trial_value = objective.value(trial)
            if trial_value <= value - _SUFFICIENT_DECREASE * promised:
                break
            step, promised = step / 2, promised / 2
        else:
            break
        theta, value = trial, trial_value
    raise FitError(
        f"The fit did not converge in {iteration} iterations. Try a lower order or more days."
    )


def _newton_step(theta: Floats, gradient: Floats, hessian: Floats, region: Region) -> Floats:
    headroom = max(region.cap - float(region.loadings @ theta), 0.0)
    # A parameter pressed against its bound stays there, so its curvature should have no say.
    [free] = ((theta > region.lower) | (gradient < 0)).nonzero()
    step = np.zeros(len(theta))
    if not len(free):
        return step
    gradient, (curvatures, axes) = gradient[free], _positive_curvatures(hessian[free][:, free])
    slack, loadings = (theta - region.lower)[free], region.loadings[free]
    goal = axes @ (-gradient @ axes / curvatures)
    if (goal + slack).min() < 0 or loadings @ goal > headroom:
        normals, room = np.vstack([-np.eye(len(free)), loadings]), np.append(slack, headroom)
        goal = _quadratic_minimum(gradient, axes * curvatures @ axes.T, goal, normals, room)
    step[free] = goal
    return step


def _positive_curvatures(hessian: Floats) -> tuple[Floats, Floats]:
    """The Hessian's curvatures and axes. All are made positive, so that a step goes downhill."""
    curvatures, axes = np.linalg.eigh(hessian)
    return np.maximum(np.abs(curvatures), _LEAST_CURVATURE * max(curvatures[-1], 1.0)), axes


def _quadratic_minimum(
    gradient: Floats, hessian: Floats, unbounded: Floats, normals: Floats, room: Floats
) -> Floats:
    """Minimise `gradient·s + s·hessian·s/2` where `normals·s <= room`, by an active set.

    `unbounded` is the minimum with no bounds.
    """
    size = len(gradient)
    step = np.zeros(size)
    active: list[int] = []
    for _ in range(10 * len(room)):
        solution = unbounded
        if active:
            system = np.zeros((size + len(active),) * 2)
            system[:size, :size] = hessian
            system[size:, :size] = normals[active]
            system[:size, size:] = system[size:, :size].T
            solution = np.linalg.solve(system, np.concatenate([-gradient, room[active]]))
        goal, multipliers = solution[:size], solution[size:]

        excess = normals @ goal - room
        excess[active] = 0.0
        [crossed] = (excess > _NEGLIGIBLE).nonzero()
        if len(crossed) and len(active) < size:
            left = np.maximum(room[crossed] - normals[crossed] @ step, 0.0)
            shares = left / (left + excess[crossed])
            step = step + shares.min() * (goal - step)
            active.append(int(crossed[shares.argmin()]))
            continue
        step = goal
        if not active or multipliers.min() >= 0:
            break
        del active[multipliers.argmin()]
    return step
