"""Learning the factors of events, of early closes and of the echo from a window of days."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from intgarch.market.bars import Bars, Floats, Mask
from intgarch.market.events import EventDay, event_days
from intgarch.recursion import lagged
from intgarch.returns.event_factors import EventFactor, typical
from intgarch.returns.factors import SeriesFactors, early_closes
from intgarch.returns.model import LEAST_VOLATILITY, ReturnModel, levels_of
from intgarch.returns.moves import Moves, usable_returns
from intgarch.returns.week import factors_of

# A typical factor counts as much as this many events or early closes.
_PRIOR_EVENTS = 4
_TYPICAL_EARLY_CLOSE = 0.75
# No day counts for more than this many times its expectation, so one bad row cannot set a factor.
_LARGEST_SIZE = 12.0
_LARGEST_ORDINARY_SIZE = 5.0

# An event's two days tell its time the better, the larger its factor. One event never settles it.
_TIMING_SLOPE, _MOST_EVIDENCE = 3.5, 2.5
# The chance that a company changes its time of reporting between one event and the next.
_CHANGE_OF_TIME = 0.05

_ECHO_WEIGHTS = np.array([0.0, *np.geomspace(0.02, 0.4, 14)])
# The gain in log likelihood from which the echo is used at all.
_LEAST_ECHO_GAIN = 2.0


def fit_factors(model: ReturnModel, bars: Bars, moves: Moves, start: float) -> ReturnModel:
    """`model` with the factors that these days show. It must already have its week."""
    factors = SeriesFactors(model, bars, moves, start)
    level = levels_of(model, factors.moves, start).level
    level = np.maximum(lagged(level[:-1], 1, start).ravel(), LEAST_VOLATILITY)
    expected = level * factors_of(model.week, moves.weekday)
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

    events = event_days(bars.events, bars.calendar)
    model = replace(model, events=_fit_events(events, bars, variances, ranges))
    if early.any():
        seen = variances[early & known & (factors.past.event == 1)]
        model = replace(model, early_close=min(_drawn_to(_TYPICAL_EARLY_CLOSE, seen), 1.0))
    echoes = SeriesFactors(replace(model, echo=1.0), bars, moves, start).echoes
    return replace(model, echo=_fit_echo(echoes[ordinary], variances[ordinary]))


def _relative_squares(sizes: Floats, ordinary: Mask) -> Floats:
    """The squares over their mean on ordinary days, or NaN if there is no such mean."""
    usual = np.minimum(sizes[ordinary & ~np.isnan(sizes)] ** 2, _LARGEST_ORDINARY_SIZE**2)
    mean = usual.mean() if usual.any() else np.nan
    return np.minimum(sizes**2 / mean, _LARGEST_SIZE**2)


def _drawn_to(prior: float, variances: Sequence[float] | Floats) -> float:
    total = max(sum(variances), 0.0) + _PRIOR_EVENTS * prior**2
    return math.sqrt(total / (len(variances) + _PRIOR_EVENTS))


def _fit_events(
    events: Sequence[EventDay], bars: Bars, variances: Floats, ranges: Floats
) -> tuple[EventFactor, ...]:
    """A factor for each kind that has an event among the days."""
    days, past = bars.day.tolist(), []
    for event in events:
        if days[0] < event.day and event.last_day <= days[-1]:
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
        evidence = [_evidence_of_late(event, ranges[rows], factor) for event, rows in seen]
        learnt = EventFactor(kind, factor, _chance_of_late(evidence), len(seen))
        if typical(kind).day_after > 1:
            wildest = [rows[variances[rows].argmax()] for _, rows in seen]
            learnt = replace(learnt, day_after=_fit_day_after(kind, wildest, variances))
        fitted.append(learnt)
    return tuple(fitted)


def _fit_day_after(kind: str, event_rows: Sequence[int], variances: Floats) -> float:
    after = np.append(variances, np.nan)[np.array(event_rows, int) + 1]
    after = np.minimum(after[~np.isnan(after)], _LARGEST_ORDINARY_SIZE**2)
    return max(_drawn_to(typical(kind).day_after, after), 1.0)


def _evidence_of_late(event: EventDay, squared_ranges: Floats, factor: float) -> float:
    """The log odds that one past event gives for the time being after the close."""
    if event.otherwise is None:
        return _MOST_EVIDENCE if event.late else -_MOST_EVIDENCE
    first, second = np.log(squared_ranges[[0, -1]] + LEAST_VOLATILITY) / 2
    odds = _TIMING_SLOPE * math.log(factor) * (second - first)
    return float(np.clip(odds, -_MOST_EVIDENCE, _MOST_EVIDENCE))


def _chance_of_late(evidence: Sequence[float]) -> float:
    """Bayes' rule over the events in order, so that the latest count most. Near 0 or 1 is sure."""
    chance = 0.5
    for log_odds in evidence:
        chance += _CHANGE_OF_TIME * (1 - 2 * chance)
        chance = 1 / (1 + (1 - chance) / chance * math.exp(-log_odds))
    return float(round(chance)) if min(chance, 1 - chance) < _CHANGE_OF_TIME else chance


def _fit_echo(echoes: Floats, variances: Floats) -> float:
    """The weight that the days support, which is 0 unless they clearly support one."""
    variances = np.minimum(variances, _LARGEST_ORDINARY_SIZE**2)
    expected = 1 + np.outer(_ECHO_WEIGHTS, echoes)
    losses = np.log(expected).mean(axis=1) + np.log((variances / expected).mean(axis=1))
    gains = len(echoes) / 2 * (losses[0] - losses)
    if gains.max() < _LEAST_ECHO_GAIN:
        return 0.0
    chances = np.exp(gains - gains.max())
    return float(_ECHO_WEIGHTS @ chances / chances.sum())
