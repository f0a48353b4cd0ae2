"""Fitting the return model: the days' factors, then the weights, then the scale."""

import numpy as np
from msgspec.structs import astuple, replace

from intgarch.interval.estimation.linear import GammaQuasiLikelihood, LinearProblem
from intgarch.interval.model import MAX_PERSISTENCE
from intgarch.market.bars import Bars, Floats
from intgarch.recursion import lagged
from intgarch.returns.factor_fitting import fit_factors
from intgarch.returns.factors import SeriesFactors
from intgarch.returns.horizons import correction
from intgarch.returns.model import (
    LEAST_VOLATILITY,
    USUAL,
    ReturnModel,
    Weights,
    levels_of,
    surprises,
)
from intgarch.returns.moves import Moves, initial_range, moves_of, usable_returns
from intgarch.returns.week import fit_week

# No day counts for more than this many times its expectation, so one bad row cannot set the fit.
_LARGEST_RATIO = 10.0
# The usual weights and scale count as much as this many days of data.
_WEIGHTS_PRIOR_DAYS = 500
_SCALE_PRIOR_DAYS = 20
_USUAL_PERSISTENCE = 0.97


def fit_returns(bars: Bars, h: Floats, k: float) -> tuple[ReturnModel, Floats]:
    """The model, and the window's returns divided by its forecasts for them.

    `h` holds the paper's forecast for each move, and `k` is its parameter.
    """
    start = initial_range(bars.full_bar(0), bars.full_bar(1))
    moves = SeriesFactors(USUAL, bars, moves_of(bars), start).moves
    whole = (moves.outage == 0) & ~moves.unchanged
    usual = moves.factor * _before(levels_of(USUAL, moves, start).slow, start)
    moves = _capped(moves, _LARGEST_RATIO * usual)
    surprise = np.maximum(moves.true_range / usual, 1 / _LARGEST_RATIO)
    model = replace(USUAL, week=fit_week(moves.weekday[whole], np.log(surprise[whole])))
    model = fit_factors(model, bars, moves, start)
    return fit_recursion(model, SeriesFactors(model, bars, moves, start).moves, start, h, k)


def fit_recursion(
    model: ReturnModel, moves: Moves, start: float, h: Floats, k: float
) -> tuple[ReturnModel, Floats]:
    """The rest of `fit_returns`, once the moves have their factors."""
    model = _with_fitted_weights(model, moves.changed(), start)

    scored = ~np.isnan(usable_returns(moves))
    changes = (moves.change / moves.factor)[scored]
    after = levels_of(model, moves, start).level
    level = _before(after, start)
    per_level = np.clip(changes / level[scored], -_LARGEST_RATIO, _LARGEST_RATIO)
    per_radius = np.clip(changes / (k * h[scored]), -_LARGEST_RATIO, _LARGEST_RATIO)
    model = replace(model, scale=_scale(per_level), scale_of_h=k * _scale(per_radius))
    corrections = correction(_before(surprises(model, moves, after, start), 1.0))
    return model, per_level / (model.scale * corrections[scored])


def _capped(moves: Moves, limit: Floats) -> Moves:
    """The moves, with any day whose true range is over the limit scaled down to it."""
    share = limit / np.maximum(moves.true_range, limit)
    sizes = moves.range, moves.true_range, moves.rise, moves.fall, moves.change
    day_range, true_range, rise, fall, change = (share * each for each in sizes)
    return moves._replace(
        range=day_range, true_range=true_range, rise=rise, fall=fall, change=change
    )


def _with_fitted_weights(model: ReturnModel, moves: Moves, start: float) -> ReturnModel:
    """Fit the level to the next true range, which is a far less noisy target than the return."""
    usual, whole = levels_of(model, moves, start), moves.outage == 0
    true_range = moves.true_range / moves.factor
    shares = usual.fast_terms @ whole / (true_range @ whole)
    terms = np.vstack([usual.fast_terms + np.outer(shares, usual.shortfall), usual.slow])
    target = true_range[1:]
    problem = LinearProblem(terms[:, :-1], target, whole[1:], start, GammaQuasiLikelihood())

    loadings = np.array([0.0, *shares, 1.0, 1.0])
    prior = np.array(astuple(model.weights))
    prior *= _USUAL_PERSISTENCE / (loadings @ prior)
    prior[0] = (1 - _USUAL_PERSISTENCE) * target[whole[1:]].mean()
    fitted = problem.solve(prior, loadings[1:-1], MAX_PERSISTENCE).theta
    trust = whole.sum() / (whole.sum() + _WEIGHTS_PRIOR_DAYS)
    theta = trust * fitted + (1 - trust) * prior
    return replace(model, weights=Weights(*theta.tolist()), reaction=float(shares @ theta[1:5]))


def _before(after: Floats, start: float) -> Floats:
    """The value before each move, from the value after each."""
    return np.maximum(lagged(after[:-1], 1, start), LEAST_VOLATILITY).ravel()


def _scale(ratios: Floats) -> float:
    """The ratios' root mean square, shrunk towards the usual scale when they are few."""
    prior = _SCALE_PRIOR_DAYS * USUAL.scale**2
    return float(np.sqrt((ratios @ ratios + prior) / (len(ratios) + _SCALE_PRIOR_DAYS)))
