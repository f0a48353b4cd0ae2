"""The forecast that a state gives, for library and service."""

import math
from dataclasses import dataclass
from datetime import date
from typing import Any

from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.state import Memory, State, calibration_for
from intgarch.interval.model import MAX_PERSISTENCE, Params
from intgarch.market.breaks import is_break
from intgarch.market.calendars import Calendar
from intgarch.returns import HORIZONS, ComingEvent
from intgarch.risk.tails import LEVEL_NAMES

# A suspected split is flagged until less than this share of its effect on h is left.
_FADED = 0.01
# An unconfirmed jump or a spike is flagged for this many days. By then the level has little of it.
_UNCONFIRMED_DAYS = 21
_HORIZON_NAMES = {days: str(days) for days in HORIZONS}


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
    """The paper's H, `h·√(1+k)`. It describes the interval, and is too high for the return.

    With the flag `closes_only`, this and `h` are NaN."""
    volatility_annualized: float
    days_per_year: int
    h: float
    return_volatility: float
    """Of the close-to-close return. Size positions on this one."""
    return_volatility_annualized: float
    return_volatility_over: dict[str, float]
    """Of the return over the next `"5"`, `"10"` and `"21"` trading days."""
    var: dict[str, float]
    """Value at risk at `"95"`, `"97.5"` and `"99"` percent, as a positive loss."""
    es: dict[str, float]
    """Expected shortfall, likewise."""
    events: tuple[ComingEvent, ...] = ()
    """The known events within the next 21 trading days."""
    low_price: dict[str, float] | None = None
    """Prices that the day's low stays above on `"50"`, `"80"`, `"95"` and `"99"` days in 100."""
    high_price: dict[str, float] | None = None
    """Those that its high stays below. Both are None with the flag `no_close` or `closes_only`."""


def make_forecast(
    symbol: str,
    calendar: Calendar,
    state: State,
    calibration: Calibration,
    day: date | None = None,
) -> Forecast:
    """The forecast for the trading day after the state's bar.

    If days have since passed with no bar, give the later `day`, which then takes their events.
    """
    return Forecast(**forecast_fields(symbol, calendar, state, calibration, day))


def forecast_fields(
    symbol: str, calendar: Calendar, state: State, calibration: Calibration, day: date | None
) -> dict[str, Any]:
    """Its fields by name. A close puts them straight in its message, which is quicker."""
    path = volatility_path(calendar, state, calibration, HORIZONS[-1], day)
    bar, memory = state.bar, state.memory
    assert memory is not None
    calibration = calibration_for(state.restart, calibration)
    volatility, annualize = paper_volatility(memory, calibration), math.sqrt(calendar.days_per_year)
    events = events_ahead(calendar, state, calibration, day)
    daily, tails, var, es = path[0], calibration.tails, {}, {}
    for level, name in LEVEL_NAMES.items():
        quantile, shortfall = tails.at(level)
        var[name], es[name] = quantile * daily, shortfall * daily
    low_price = high_price = None
    if bar.close is not None and not calibration.closes_only:
        stretches = calibration.returns.stretches(memory.returns, daily)
        low_price, high_price = calibration.returns.excursions.prices(bar.close, daily, stretches)
    day, flags = day or calendar.day_after(bar.day).day, flags_of(state, calibration)
    return {
        "symbol": symbol,
        "day": day,
        "as_of": bar.day,
        "flags": (*flags, "event") if events and events[0].day == day else flags,
        "volatility": volatility,
        "volatility_annualized": volatility * annualize,
        "days_per_year": calendar.days_per_year,
        "h": _h(memory, calibration),
        "return_volatility": daily,
        "return_volatility_annualized": daily * annualize,
        "return_volatility_over": {name: path[days - 1] for days, name in _HORIZON_NAMES.items()},
        "var": var,
        "es": es,
        "events": events,
        "low_price": low_price,
        "high_price": high_price,
    }


def events_ahead(
    calendar: Calendar,
    state: State,
    calibration: Calibration,
    first_day: date | None = None,
    days: int = HORIZONS[-1],
) -> tuple[ComingEvent, ...]:
    """The events of the `days` trading days after the state's bar, in order."""
    if not state.events:
        return ()
    model = calibration_for(state.restart, calibration).returns
    return model.events_ahead(calendar, state.bar.day, state.events, days, first_day)


def paper_volatility(memory: Memory, calibration: Calibration) -> float:
    """The paper's H for the day to come."""
    return _h(memory, calibration) * calibration.params_at(memory.mean_radius).volatility_per_h


def volatility_path(
    calendar: Calendar,
    state: State,
    calibration: Calibration,
    days: int,
    first_day: date | None = None,
) -> list[float]:
    """The return's volatility over the next day, over the next two, and so on up to `days`."""
    memory, h = state.memory, None
    # After two days with no close, the return model knows too little, and h stands in.
    if state.bar.close is None and memory and memory.previous.close is None and memory.lags:
        h = memory.lags.h[0]
    model = calibration_for(state.restart, calibration).returns
    return model.forecast(state.for_returns(calendar), days, first_day, h)


def _h(memory: Memory, calibration: Calibration) -> float:
    """The paper's h. With no ranges to go by, the return model's level stands in for it."""
    if memory.lags is not None and not calibration.closes_only:
        return memory.lags.h[0]
    model = calibration.returns
    return memory.returns.level * model.scale / model.scale_of_h


def flags_of(state: State, calibration: Calibration) -> tuple[str, ...]:
    """The flags that the past gives a forecast."""
    bar, memory, flags = state.bar, state.memory, []
    assert memory is not None
    params = calibration.params_at(memory.mean_radius)
    if memory.span > 1:
        flags.append("gap")
    if bar.partial or memory.previous.partial:
        flags.append("partial_day")
    if bar.close is None:
        flags.append("no_close")
    if bar.low == bar.high:
        flags.append("no_range")
    if calibration.closes_only:
        flags.append("closes_only")
    if memory.days_since_jump is not None and memory.days_since_jump < _days_in_h(params):
        flags.append("suspected_split")
    if (days := memory.days_since_unconfirmed) is not None and days < _UNCONFIRMED_DAYS:
        flags.append("unconfirmed_jump")
    if (days := memory.days_since_spike) is not None and days < _UNCONFIRMED_DAYS:
        flags.append("suspected_spike")
    if is_break(memory.previous, bar) or (state.restart and calibration.warming_up):
        flags.append("history_break")
    if params.persistence > MAX_PERSISTENCE - 1e-6:
        flags.append("capped_fit")
    return tuple(flags)


def _days_in_h(params: Params) -> float:
    """The number of days for which one interval's center has an effect on h."""
    feedback = sum(params.gamma)
    echoes = math.log(_FADED) / math.log(feedback) if feedback > _FADED else 0
    return len(params.alpha) + len(params.gamma) * echoes
