"""A running record of how a symbol's forecasts did, beside EWMA's."""

import math
from datetime import date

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


class Issued(msgspec.Struct, frozen=True, gc=False, array_like=True):
    """The figures of a day's forecast that are scored. It is stored, so the order must stay."""

    volatility: float
    var_95: float
    var_99: float
    ewma_variance: float


def issued(calendar: Calendar, state: State, calibration: Calibration, day: date) -> Issued:
    assert state.memory is not None
    calibration = calibration_for(state.restart, calibration)
    [daily] = volatility_path(calendar, state, calibration, 1, day)
    tails = calibration.tails
    return Issued(daily, tails.var_95 * daily, tails.var_99 * daily, state.memory.ewma_variance)


def score(
    card: Scorecard, forecast: Issued, state: State, bar: Bar, calendar: Calendar
) -> Scorecard:
    """Add the forecast for `bar`, if the return from the state's bar is surely one day's."""
    span = calendar.span(state.bar.day, bar.day)
    change = one_day_return(state.bar, bar, span, state.recent, state.events)
    if change is None:
        return card
    return Scorecard(
        card.days + 1,
        card.qlike_sum + _qlike(change, forecast.volatility**2),
        card.ewma_qlike_sum + _qlike(change, forecast.ewma_variance + LEAST_VOLATILITY**2),
        card.breaches_95 + (-change > forecast.var_95),
        card.breaches_99 + (-change > forecast.var_99),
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
