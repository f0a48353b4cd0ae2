"""The factors of the days to come and of past days, for all that builds on a forecast."""

import math
from datetime import date

import msgspec
import numpy as np

from intgarch.forecasting.calibration import Calibration, returns_of
from intgarch.forecasting.state import State, calibration_for, start_of_history
from intgarch.market.bars import Bars, Floats, Mask
from intgarch.market.calendars import Calendar
from intgarch.market.events import event_days
from intgarch.returns.event_factors import shocks
from intgarch.returns.factors import Factors, SeriesFactors, days_after, factors_after_bar
from intgarch.returns.moves import initial_range, moves_of


class ComingEvent(msgspec.Struct, frozen=True, gc=False):
    """An event that a forecast allows for."""

    day: date
    """The trading day that it moves."""
    kind: str
    factor: float
    """How many times an ordinary day's volatility that day is expected to have."""


def factors_ahead(
    calendar: Calendar,
    state: State,
    calibration: Calibration | None,
    days: int,
    first_day: date | None = None,
) -> Factors[list[float]]:
    """The factors of the `days` trading days after the state's bar.

    If days have since passed with no bar, `first_day` is the first that can still have one.
    """
    model = returns_of(calibration_for(state.restart, calibration))
    return factors_after_bar(model, state.last_bar(calendar), days, first_day)


def events_ahead(
    calendar: Calendar,
    state: State,
    calibration: Calibration | None,
    days: int,
    first_day: date | None = None,
) -> tuple[ComingEvent, ...]:
    """The events behind `factors_ahead`. One with no time may be listed on two days."""
    if not state.events:
        return ()
    model, last = returns_of(calibration_for(state.restart, calibration)), state.bar.day
    first_day = first_day or last
    end = max(days_after(calendar, last, days)[-1], first_day)
    return tuple(
        ComingEvent(max(day, first_day), kind, math.sqrt(1 + variance))
        for day, kind, variance, _ in sorted(shocks(model.events, state.events))
        if last < day <= end
    )


def holiday_warnings(bars: Bars) -> list[str]:
    """A warning if the next day may be a holiday that hides an event on the day after it."""
    if bars.calendar.kind != "weekdays":
        return []
    first, second = days_after(bars.calendar, bars.bar(-1).day, 2)
    return [
        f"The calendar weekdays knows no holidays. If {first} is one, this forecast leaves out the "
        f"event ({each.kind}) of {second}. Name the exchange, as with --calendar XNYS."
        for each in event_days(bars.events, bars.calendar)
        if each.day == second
    ]


def event_mask(bars: Bars, calibration: Calibration | None) -> Mask:
    """Which of `bars.day[1:]` had an event."""
    found = shocks(returns_of(calibration).events, event_days(bars.events, bars.calendar))
    days = np.array([shock.day for shock in found], "datetime64[D]")
    return np.isin(np.arange(1, len(bars)), bars.day.searchsorted(days))


def past_factors(bars: Bars, calibration: Calibration | None) -> Factors[Floats]:
    """The factors of `bars.day[1:]`. They are 1 on the days before the history's last break."""
    table = np.ones((3, max(len(bars) - 1, 0)))
    first, restart = start_of_history(bars)
    if len(bars) > first + 1:
        bars, model = bars[first:], returns_of(calibration_for(restart, calibration))
        start = initial_range(bars.full_bar(0), bars.full_bar(1))
        table[:, first:] = SeriesFactors(model, bars, moves_of(bars), start).past
    return Factors(*table)
