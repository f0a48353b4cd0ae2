"""The forecast that a state gives, for library and service. No calibration means warm-up."""

import math
from dataclasses import dataclass
from datetime import date

from intgarch.errors import InputError
from intgarch.forecasting.calibration import Calibration, params_of, returns_of, tails_of
from intgarch.forecasting.state import Memory, State
from intgarch.interval.model import MAX_PERSISTENCE, Params
from intgarch.market.bars import Bar
from intgarch.market.calendars import Calendar
from intgarch.returns.horizons import HORIZONS, volatilities
from intgarch.returns.week import factors_after

# A split-sized jump is flagged until less than this share of its effect on h is left.
_FADED = 0.01


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """The forecast for `day`, with the names that the service publishes.

    Figures are standard deviations or losses of one day's log return, so 0.02 is 2%, unless the
    name says otherwise.
    """

    symbol: str
    day: date
    as_of: date
    """The last bar used."""
    flags: tuple[str, ...]
    volatility: float
    """The paper's H, `h·√(1+k)`. It describes the interval, and is too high for the return."""
    volatility_annualized: float
    days_per_year: int
    h: float
    return_volatility: float
    """Of the close-to-close return. Size positions on this one."""
    return_volatility_annualized: float
    return_volatility_over: dict[str, float]
    """Of the return over the next `"5"` and `"21"` trading days."""
    var: dict[str, float]
    """Value at risk at `"95"` and `"99"` percent, as a positive loss."""
    es: dict[str, float]
    """Expected shortfall, likewise."""


def make_forecast(
    symbol: str, calendar: Calendar, state: State, calibration: Calibration | None
) -> Forecast:
    """The forecast for the trading day after the state's bar."""
    bar, memory = state.bar, state.memory
    if memory is None:
        raise InputError("A forecast needs two bars, and there is one. Wait for the next day.")
    params, tails = params_of(calibration, memory.mean_radius), tails_of(calibration)
    volatility, annualize = paper_volatility(memory, calibration), math.sqrt(calendar.days_per_year)
    daily, weekly, monthly = return_volatilities(bar, memory, calibration, HORIZONS[-1])
    return Forecast(
        symbol=symbol,
        day=calendar.day_after(bar.day).day,
        as_of=bar.day,
        flags=_flags(bar, memory, params),
        volatility=volatility,
        volatility_annualized=volatility * annualize,
        days_per_year=calendar.days_per_year,
        h=memory.lags.h[0],
        return_volatility=daily,
        return_volatility_annualized=daily * annualize,
        return_volatility_over={"5": weekly, "21": monthly},
        var={"95": tails.var_95 * daily, "99": tails.var_99 * daily},
        es={"95": tails.es_95 * daily, "99": tails.es_99 * daily},
    )


def paper_volatility(memory: Memory, calibration: Calibration | None) -> float:
    """The paper's H for the day to come."""
    return memory.lags.h[0] * params_of(calibration, memory.mean_radius).volatility_per_h


def return_volatilities(
    bar: Bar, memory: Memory, calibration: Calibration | None, days: int
) -> list[float]:
    """The return's volatility for the day after `bar`, then over each horizon up to `days`."""
    model, recent = returns_of(calibration), memory.returns
    level = memory.lags.h[0] * model.scale_of_h / model.scale if bar.close is None else recent.level
    factors = factors_after(model.week, bar.day.weekday(), days)
    return volatilities(model, level, recent.slow, recent.surprise, factors)


def _flags(bar: Bar, memory: Memory, params: Params) -> tuple[str, ...]:
    flags = []
    if memory.span > 1:
        flags.append("gap")
    if bar.partial or memory.previous.partial:
        flags.append("partial_day")
    if bar.close is None:
        flags.append("no_close")
    if memory.days_since_jump is not None and memory.days_since_jump < _days_in_h(params):
        flags.append("suspected_split")
    if params.persistence > MAX_PERSISTENCE - 1e-6:
        flags.append("capped_fit")
    return tuple(flags)


def _days_in_h(params: Params) -> float:
    """The number of days for which one interval's center has an effect on h."""
    feedback = sum(params.gamma)
    echoes = math.log(_FADED) / math.log(feedback) if feedback > _FADED else 0
    return len(params.alpha) + len(params.gamma) * echoes
