"""The online model: take a day, give a forecast. It runs the code that the service runs."""

import dataclasses
import logging
import math
from contextlib import suppress
from datetime import date, datetime
from numbers import Real

from msgspec.structs import replace

from intgarch.errors import InputError
from intgarch.files.events import events_for
from intgarch.forecasting.calibration import WARM_UP, Calibration
from intgarch.forecasting.forecast import Forecast, make_forecast
from intgarch.forecasting.live import LiveDay, LiveForecast
from intgarch.forecasting.state import run, step
from intgarch.market.bars import Bar, Bars, to_day
from intgarch.market.breaks import describe_break, is_break
from intgarch.market.events import event_days, still_to_come
from intgarch.market.price_checks import FAR_FROM_RANGE, WILD_RANGE
from intgarch.market.splits import could_be_real
from intgarch.market.symbols import never_splits
from intgarch.market.ticks import EARLIEST_TIME, LATEST_TIME
from intgarch.units import to_nanoseconds

log = logging.getLogger(__name__)


class OnlineModel:
    """Steps a fit through new days in constant time, with no refit. Get one from `Fit.online`."""

    def __init__(self, bars: Bars, calibration: Calibration | None) -> None:
        self._symbol, self._calendar = bars.symbol, bars.calendar
        self._calibration = calibration or WARM_UP
        self._state = run(bars, self._calibration)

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
        missed: float | None = None,
        real_jump: bool = False,
    ) -> Forecast:
        """Take a later day's bar and forecast the day after it. A refused bar changes nothing.

        `partial` says that part of the day was missed, so that its range is a lower bound. If you
        know how much, give that share of the day as `missed`. `real_jump` rules out a split.
        """
        bar = self._next_bar(
            _checked_bar(to_day(day), low, high, close), partial, missed, real_jump
        )
        if could_be_real(self._state.bar, bar) and never_splits(self._symbol):
            bar = bar._replace(real_jump=True)
        if is_break(self._state.bar, bar):
            log.warning("%s: %s", self._symbol, describe_break(self._state.bar, bar))
        self._state = step(self._state, self._calibration, bar, self._calendar)
        return self.forecast()

    def live(
        self,
        time: datetime | str,
        low: float,
        high: float,
        price: float,
        *,
        partial: bool = False,
        missed: float | None = None,
        real_jump: bool = False,
    ) -> LiveForecast:
        """The forecast for one trading day from `time`, given that day's prices so far.

        The model does not take the day. `time` needs a zone, and belongs to the day in whose
        hours it lies or ends, or else to the next. The other arguments are those of `update`.
        """
        moment, calendar = _checked_time(time), self._calendar
        day = calendar.day_at(moment - 1)
        if day.day <= self._state.bar.day:
            day = calendar.day_at(moment)
        bar = self._next_bar(_checked_bar(day.day, low, high, price), partial, missed, real_jump)
        if bar.close is None or not bar.low <= bar.close <= bar.high:
            raise InputError(f"The price {price} must lie between the low {low} and high {high}.")
        today = LiveDay(self._symbol, calendar, self._state, self._calibration, day.day)
        return today.at(bar, moment)

    def set_events(self, events: object) -> Forecast:
        """Replace the events to come with those of a path or a frame. The fit stays as it is."""
        days = event_days(events_for(self._symbol, events), self._calendar)
        self._state = replace(self._state, events=still_to_come(days, self._state.bar.day))
        return self.forecast()

    def forecast(self) -> Forecast:
        """For the trading day after the last bar taken."""
        made = make_forecast(self._symbol, self._calendar, self._state, self._calibration)
        if "closes_only" not in made.flags:
            return made
        nan = math.nan
        return dataclasses.replace(made, volatility=nan, volatility_annualized=nan, h=nan)

    def _next_bar(self, bar: Bar, partial: bool, missed: float | None, real_jump: bool) -> Bar:
        if missed is not None and not (isinstance(missed, Real) and 0 <= missed <= 1):
            raise InputError(f"missed is a share of the day, from 0 to 1, and not {missed!r}.")
        if bar.day <= (latest := self._state.bar.day):
            raise InputError(
                f"The model already stands at {latest}, so it cannot take {bar.day}. Give days in "
                "order, each once; to correct one, start again from the fit."
            )
        share = float(missed) if missed else None
        return bar._replace(partial=bool(partial or share), missed=share, real_jump=bool(real_jump))


def _checked_time(time: datetime | str) -> int:
    with suppress(ValueError):
        moment = datetime.fromisoformat(str(time))
        if moment.tzinfo and EARLIEST_TIME <= to_nanoseconds(moment) < LATEST_TIME:
            return to_nanoseconds(moment)
    raise InputError(
        f"{time!r} is not a time with a zone, from 1980 to 2199. Write it as 2024-12-31T15:30:00Z "
        "or 2024-12-31T10:30:00-05:00."
    )


def _checked_bar(day: date, low: float, high: float, close: float | None) -> Bar:
    given = f"The bar of {day} has the low {low}, the high {high} and the close {close}."
    try:
        low, high, close = float(low), float(high), math.nan if close is None else float(close)
    except (TypeError, ValueError):
        raise InputError(f"{given} Each must be a number.") from None
    if not 0 < low <= high < math.inf:
        raise InputError(f"{given} It needs 0 < low <= high.")
    if close < low / FAR_FROM_RANGE or close > high * FAR_FROM_RANGE:
        raise InputError(f"{given} The close must lie between the two; or give None.")
    if high > WILD_RANGE * low:
        log.warning("%s Check them: they are over %d times apart.", given, WILD_RANGE)
    return Bar(day, low, high, None if math.isnan(close) else close)
