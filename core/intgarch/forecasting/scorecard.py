"""A running record of how a symbol's forecasts did, beside EWMA's."""

import math

import msgspec

from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.forecast import volatility_path
from intgarch.forecasting.state import State, calibration_for
from intgarch.market.bars import Bar
from intgarch.market.calendars import Calendar
from intgarch.returns import LEAST_VOLATILITY, one_day_return


class Scorecard(msgspec.Struct, frozen=True, gc=False):
    """Totals over the days scored. It is stored as JSON, so the names must stay."""

    days: int = 0
    qlike_sum: float = 0.0
    ewma_qlike_sum: float = 0.0
    breaches_95: int = 0
    breaches_99: int = 0


class Summary(msgspec.Struct, frozen=True, gc=False):
    """Means over the days scored. A lower QLIKE is better; the rates should be 0.05 and 0.01."""

    days: int
    qlike: float
    ewma_qlike: float
    breach_rate_95: float
    breach_rate_99: float


def score(
    card: Scorecard,
    state: State | None,
    calibration: Calibration,
    bar: Bar,
    calendar: Calendar,
) -> Scorecard:
    """Add the forecast that `state` made for `bar`, if the return is surely one day's."""
    if state is None or state.memory is None:
        return card
    span = calendar.span(state.bar.day, bar.day)
    change = one_day_return(state.bar, bar, span, state.recent, state.events)
    if change is None:
        return card
    calibration = calibration_for(state.restart, calibration)
    [daily] = volatility_path(calendar, state, calibration, 1, bar.day)
    tails = calibration.tails
    return Scorecard(
        card.days + 1,
        card.qlike_sum + _qlike(change, daily**2),
        card.ewma_qlike_sum + _qlike(change, state.memory.ewma_variance + LEAST_VOLATILITY**2),
        card.breaches_95 + (-change > tails.var_95 * daily),
        card.breaches_99 + (-change > tails.var_99 * daily),
    )


def summarize(card: Scorecard) -> Summary | None:
    """The card's means, or None if nothing has been scored."""
    if not card.days:
        return None
    days = card.days
    rates = card.breaches_95 / days, card.breaches_99 / days
    return Summary(days, card.qlike_sum / days, card.ewma_qlike_sum / days, *rates)


def _qlike(change: float, variance: float) -> float:
    return math.log(variance) + change**2 / variance
