"""Fitting the return model: the days' factors, then the weights, then the scale."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import astuple, replace
from numpy.typing import NDArray

from intgarch import assumptions as assumed
from intgarch.interval.estimation.linear import GammaQuasiLikelihood, LinearProblem
from intgarch.interval.model import MAX_PERSISTENCE
from intgarch.market.bars import Bars, Floats, Mask
from intgarch.market.events import EARNINGS, EventDay, event_days
from intgarch.returns.events import EventFactor, typical
from intgarch.returns.factors import FactorModel, SeriesFactors, Week, early_closes
from intgarch.returns.level import LEAST_VOLATILITY, Recursion, Weights, correction
from intgarch.returns.moves import Moves, initial_range, moves_of, usable_returns

_ECHO_WEIGHTS = np.array([0.0, *np.geomspace(0.02, 0.4, 14)])


def fit_factors(
    model: FactorModel, recursion: Recursion, bars: Bars
) -> tuple[Moves, FactorModel, float]:
    """The moves as a fit takes them, the factors that they show, and the averages' start."""
    start = initial_range(bars.full_bar(0), bars.full_bar(1))
    doubted = _crowding_kinds(bars)
    model = replace(model, events=(*(EventFactor(kind, 1.0) for kind in doubted), *model.events))
    moves = SeriesFactors(model, bars, moves_of(bars), start).moves
    whole = (moves.outage == 0) & ~moves.unchanged
    usual = moves.factor * _before(recursion.levels(moves, start).slow, start)
    moves = _capped(moves, assumed.LARGEST_DAY_IN_FIT * usual)
    ratio = np.maximum(moves.true_range / usual, 1 / assumed.LARGEST_DAY_IN_FIT)
    model = replace(model, week=fit_week(moves.weekday[whole], np.log(ratio[whole])))
    model = _with_other_factors(model, recursion, bars, moves, start, doubted)
    return SeriesFactors(model, bars, moves, start).moves, model, start


class Fitted(NamedTuple):
    recursion: Recursion
    scale_of_h: float
    volatilities: Floats
    """The forecast for each move."""
    shocks: Floats
    """Each usable return over its forecast."""


def fit_recursion(prior: Recursion, moves: Moves, start: float, h: Floats, k: float) -> Fitted:
    """The moves must have their factors."""
    fitted = _with_fitted_weights(prior, moves.changed(), start)
    scored = ~np.isnan(usable_returns(moves))
    changes = (moves.change / moves.factor)[scored]
    after = fitted.levels(moves, start).level
    per_level, per_radius = (
        np.clip(changes / each[scored], -assumed.LARGEST_DAY_IN_FIT, assumed.LARGEST_DAY_IN_FIT)
        for each in (_before(after, start), k * h)
    )
    fitted = replace(fitted, scale=_scale(per_level, prior.scale))
    scales = fitted.scale * correction(_before(fitted.variance_ratios(moves, after, start), 1.0))
    volatilities, shocks = scales * moves.factor * _before(after, start), per_level / scales[scored]
    return Fitted(fitted, k * _scale(per_radius, prior.scale), volatilities, shocks)


def _capped(moves: Moves, limit: Floats) -> Moves:
    """The moves, with any day whose true range is over the limit scaled down to it."""
    share = limit / np.maximum(moves.true_range, limit)
    sizes = moves.range, moves.true_range, moves.rise, moves.fall, moves.change
    day_range, true_range, rise, fall, change = (share * each for each in sizes)
    return moves._replace(
        range=day_range, true_range=true_range, rise=rise, fall=fall, change=change
    )


def _with_fitted_weights(model: Recursion, moves: Moves, start: float) -> Recursion:
    """Fit the level to the next true range, which is a far less noisy target than the return."""
    usual, whole = model.levels(moves, start), moves.outage == 0
    true_range = moves.true_range / moves.factor
    shares = usual.fast_terms @ whole / (true_range @ whole)
    terms = np.vstack([usual.fast_terms + np.outer(shares, usual.shortfall), usual.slow])
    target = true_range[1:]
    problem = LinearProblem(terms[:, :-1], target, whole[1:], start, GammaQuasiLikelihood())

    loadings = np.array([0.0, *shares, 1.0, 1.0])
    prior = np.array(astuple(model.weights))
    prior *= assumed.PRIOR_PERSISTENCE / (loadings @ prior)
    prior[0] = (1 - assumed.PRIOR_PERSISTENCE) * target[whole[1:]].mean()
    fitted = problem.solve(prior, loadings[1:-1], MAX_PERSISTENCE).theta
    trust = whole.sum() / (whole.sum() + assumed.WEIGHTS_PRIOR_DAYS)
    theta = trust * fitted + (1 - trust) * prior
    return replace(model, weights=Weights(*theta.tolist()), reaction=float(shares @ theta[1:5]))


def _before(after: Floats, start: float) -> Floats:
    """The value before each move, from the value after each."""
    return np.append(start, after[:-1]).clip(min=LEAST_VOLATILITY)


def _scale(ratios: Floats, usual: float) -> float:
    """The ratios' root mean square, shrunk towards the usual scale when they are few."""
    prior = assumed.SCALE_PRIOR_DAYS * usual**2
    return float(np.sqrt((ratios @ ratios + prior) / (len(ratios) + assumed.SCALE_PRIOR_DAYS)))


def fit_week(weekday: NDArray[np.int64], log_ratio: Floats) -> Week:
    """Estimate the factors from the log of each day's range over its expectation.

    They are shrunk towards 1 by the share of their spread that chance would explain, so a market
    with no rhythm gets none.
    """
    counts = np.bincount(weekday, minlength=7)
    trades = counts > assumed.TRADING_SHARE * counts.max()
    sums = np.bincount(weekday, log_ratio - log_ratio.mean(), minlength=7)
    noise = float(log_ratio.var())
    between = float((sums[trades] ** 2 / counts[trades]).sum())
    signal = (between - (np.count_nonzero(trades) - 1) * noise) / len(weekday)
    factors = np.exp(sums / (counts + noise / signal)) if signal > 0 < noise else np.ones(7)
    return tuple(float(each) if used else None for each, used in zip(factors, trades, strict=True))


def _with_other_factors(
    model: FactorModel,
    recursion: Recursion,
    bars: Bars,
    moves: Moves,
    start: float,
    doubted: Sequence[str],
) -> FactorModel:
    """With the factors of events, early closes and the echo. It must already have its week."""
    factors = SeriesFactors(model, bars, moves, start)
    level = _before(recursion.levels(factors.moves, start).level, start)
    expected = level * model.of_weekdays(moves.weekday)
    known = (moves.outage == 0) & (moves.span == 1) & ~moves.unchanged
    early = early_closes(bars.calendar, bars.day[1:])
    ordinary = known & ~early & (factors.past.event == 1)
    if not moves.true_range[ordinary].any():
        return model
    ranges = _relative_squares(moves.true_range / expected, ordinary)
    returns = _relative_squares(usable_returns(moves) / expected, ordinary)
    # The return is what we forecast, and the true range is far less noisy, so each counts half.
    variances = np.where(np.isnan(returns), ranges, (ranges + returns) / 2)
    variances[~known] = np.nan

    model = replace(model, events=_fit_events(bars, variances, ranges, doubted))
    if early.any():
        seen = variances[early & known & (factors.past.event == 1)]
        model = replace(model, early_close=min(_drawn_to(assumed.EARLY_CLOSE_FACTOR, seen), 1.0))
    echoes = SeriesFactors(replace(model, echo=1.0), bars, moves, start).echoes
    return replace(model, echo=_fit_echo(echoes[ordinary], variances[ordinary]))


def _relative_squares(sizes: Floats, ordinary: Mask) -> Floats:
    """The squares over their mean on ordinary days, or NaN if there is no such mean."""
    usual = np.minimum(sizes[ordinary & ~np.isnan(sizes)] ** 2, assumed.LARGEST_ORDINARY_DAY**2)
    mean = usual.mean() if usual.any() else np.nan
    return np.minimum(sizes**2 / mean, assumed.LARGEST_EVENT_DAY**2)


def _drawn_to(prior: float, variances: Sequence[float] | Floats) -> float:
    total = max(sum(variances), 0.0) + assumed.PRIOR_EVENTS * prior**2
    return math.sqrt(total / (len(variances) + assumed.PRIOR_EVENTS))


def _past_events(bars: Bars) -> list[EventDay]:
    first, last = bars.bar(0).day, bars.bar(-1).day
    events = event_days(bars.events, bars.calendar)
    return [each for each in events if first < each.day and each.last_day <= last]


def _crowding_kinds(bars: Bars) -> list[str]:
    """The kinds other than earnings, if there are so many such events that each must prove itself.

    No factor is below 1, so chance only ever raises one. Over many events that adds up, and the
    fitted scale makes up for it by lowering the days that have none.
    """
    kinds = [each.kind for each in _past_events(bars) if each.kind != EARNINGS]
    return sorted(set(kinds)) if len(kinds) > assumed.CROWDED_SHARE * len(bars) else []


def _stands_out(sizes: Sequence[float], variances: Floats, kinds: int) -> bool:
    """Whether one kind's days are wilder than the wildest of so many kinds' would be by chance."""
    # Square roots have thin enough tails for their mean to be near normal.
    own, usual = np.sqrt(np.maximum(sizes, 0)), np.sqrt(variances[~np.isnan(variances)])
    by_chance = math.sqrt(2 * math.log(kinds) * len(own)) * usual.std()
    return bool((own - usual.mean()).sum() > by_chance)


def _fit_events(
    bars: Bars, variances: Floats, ranges: Floats, doubted: Sequence[str]
) -> tuple[EventFactor, ...]:
    """A factor for each kind that has an event among the days."""
    past = []
    for event in _past_events(bars):
        both = np.array([event.day, event.last_day], "datetime64[D]")
        past.append((event, sorted(set(bars.day[1:].searchsorted(both).tolist()))))
    fitted = []
    for kind in sorted({event.kind for event, _ in past}):
        prior = typical(kind).factor
        # A report would drown out any lesser event that shares its day.
        drowned = {at for each, rows in past if typical(each.kind).factor > prior for at in rows}
        seen = [
            (event, rows)
            for event, rows in past
            if event.kind == kind and drowned.isdisjoint(rows) and variances[rows].sum() >= 0
        ]
        sizes = [float((variances[rows] - 1).sum() + 1) for _, rows in seen]
        factor = max(_drawn_to(prior, sizes), 1.0)
        if kind in doubted and not _stands_out(
            sizes, np.delete(variances, [*drowned]), len(doubted)
        ):
            factor = 1.0
        evidence = [_evidence_of_late(event, ranges[rows], factor) for event, rows in seen]
        learnt = EventFactor(kind, factor, _chance_of_late(evidence), len(seen))
        if typical(kind).day_after > 1:
            wildest = [rows[variances[rows].argmax()] for _, rows in seen]
            learnt = replace(learnt, day_after=_fit_day_after(kind, wildest, variances))
        fitted.append(learnt)
    return tuple(fitted)


def _fit_day_after(kind: str, event_rows: Sequence[int], variances: Floats) -> float:
    after = np.append(variances, np.nan)[np.array(event_rows, int) + 1]
    after = np.minimum(after[~np.isnan(after)], assumed.LARGEST_ORDINARY_DAY**2)
    return max(_drawn_to(typical(kind).day_after, after), 1.0)


def _evidence_of_late(event: EventDay, squared_ranges: Floats, factor: float) -> float:
    """The log odds that one past event gives for the time being after the close."""
    if event.otherwise is None:
        return assumed.MOST_TIMING_EVIDENCE if event.late else -assumed.MOST_TIMING_EVIDENCE
    first, second = np.log(squared_ranges[[0, -1]] + LEAST_VOLATILITY) / 2
    odds = assumed.TIMING_SLOPE * math.log(factor) * (second - first)
    return float(np.clip(odds, -assumed.MOST_TIMING_EVIDENCE, assumed.MOST_TIMING_EVIDENCE))


def _chance_of_late(evidence: Sequence[float]) -> float:
    """Bayes' rule over the events in order, so that the latest count most. Near 0 or 1 is sure."""
    chance = 0.5
    for log_odds in evidence:
        chance += assumed.CHANGE_OF_TIME * (1 - 2 * chance)
        chance = 1 / (1 + (1 - chance) / chance * math.exp(-log_odds))
    return float(round(chance)) if min(chance, 1 - chance) < assumed.CHANGE_OF_TIME else chance


def _fit_echo(echoes: Floats, variances: Floats) -> float:
    """The weight that the days support, which is 0 unless they clearly support one."""
    variances = np.minimum(variances, assumed.LARGEST_ORDINARY_DAY**2)
    expected = 1 + np.outer(_ECHO_WEIGHTS, echoes)
    losses = np.log(expected).mean(axis=1) + np.log((variances / expected).mean(axis=1))
    gains = len(echoes) / 2 * (losses[0] - losses)
    if gains.max() < assumed.LEAST_ECHO_GAIN:
        return 0.0
    chances = np.exp(gains - gains.max())
    return float(_ECHO_WEIGHTS @ chances / chances.sum())
