"""The online model: take a day, give a forecast. It runs the code that the service runs."""

import logging
import math
from dataclasses import dataclass
from datetime import date

from intgarch.errors import InputError
from intgarch.forecasting import forecaster
from intgarch.forecasting.calibration import Calibration
from intgarch.market.bars import Bar, Bars, to_day
from intgarch.market.plausible import WILD_RANGE, off_range

log = logging.getLogger(__name__)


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


class OnlineModel:
    """Steps a fit through new days in constant time, with no refit. Get one from `Fit.online`."""

    def __init__(self, bars: Bars, calibration: Calibration) -> None:
        self._symbol, self._calendar, self._calibration = bars.symbol, bars.calendar, calibration
        self._state = forecaster.run(bars, calibration)

    def __repr__(self) -> str:
        return f"<OnlineModel of {self._symbol!r} as of {self._state.bar.day}>"

    def update(
        self,
        day: date | str,
        low: float,
        high: float,
        close: float | None = None,
        *,
        partial: bool = False,
    ) -> Forecast:
        """Take a later day's bar and forecast the day after it. A refused bar changes nothing.

        `partial` says that part of the day was missed, so that its range is a lower bound.
        """
        bar, latest = _checked_bar(to_day(day), low, high, close, partial), self._state.bar.day
        if bar.day <= latest:
            raise InputError(
                f"The model already stands at {latest}, so it cannot take {bar.day}. Give days in "
                "order, each once; to correct one, start again from the fit."
            )
        span = self._calendar.span(latest, bar.day)
        self._state = forecaster.step(self._state, self._calibration, bar, span)
        return self.forecast()

    def forecast(self) -> Forecast:
        """For the trading day after the last bar taken."""
        outlook = forecaster.outlook(self._state, self._calibration)
        as_of, days_per_year = self._state.bar.day, self._calendar.days_per_year
        return Forecast(
            symbol=self._symbol,
            day=self._calendar.day_after(as_of).day,
            as_of=as_of,
            flags=outlook.flags,
            volatility=outlook.volatility,
            volatility_annualized=outlook.volatility * math.sqrt(days_per_year),
            days_per_year=days_per_year,
            h=outlook.h,
            return_volatility=outlook.return_volatility,
            return_volatility_annualized=outlook.return_volatility * math.sqrt(days_per_year),
            return_volatility_over=outlook.return_volatility_over,
            var=outlook.var,
            es=outlook.es,
        )


def _checked_bar(day: date, low: float, high: float, close: float | None, partial: bool) -> Bar:
    given = f"The bar of {day} has the low {low}, the high {high} and the close {close}."
    try:
        low, high, close = float(low), float(high), math.nan if close is None else float(close)
    except (TypeError, ValueError):
        raise InputError(f"{given} Each must be a number.") from None
    if not 0 < low < high < math.inf:
        raise InputError(
            f"{given} It needs 0 < low < high. Leave out a day with no range; the next spans it."
        )
    if off_range(low, high, close):
        raise InputError(f"{given} The close must lie between the two; or give None.")
    if high > WILD_RANGE * low:
        log.warning("%s Check them: they are over %d times apart.", given, WILD_RANGE)
    return Bar(day, low, high, None if math.isnan(close) else close, partial)
