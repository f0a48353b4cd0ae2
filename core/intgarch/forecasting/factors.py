"""The factors of the days to come and of past days, for all that builds on a forecast."""

from datetime import date

import numpy as np

from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.state import State, calibration_for, start_of_history
from intgarch.market.bars import Bars, Floats, Mask
from intgarch.market.calendars import Calendar
from intgarch.market.events import event_days
from intgarch.returns.event_factors import shocks
from intgarch.returns.factors import Factors, SeriesFactors, factors_after_bar
from intgarch.returns.moves import initial_range, moves_of


def factors_ahead(
    calendar: Calendar,
    state: State,
    calibration: Calibration,
    days: int,
    first_day: date | None = None,
) -> Factors[list[float]]:
    """The factors of the `days` trading days after the state's bar.

    If days have since passed with no bar, `first_day` is the first that can still have one.
    """
    model = calibration_for(state.restart, calibration).returns
    return factors_after_bar(model, state.last_bar(calendar), days, first_day)


def event_mask(bars: Bars, calibration: Calibration) -> Mask:
    """Which of `bars.day[1:]` had an event."""
    found = shocks(calibration.returns.events, event_days(bars.events, bars.calendar))
    days = np.array([shock.day for shock in found], "datetime64[D]")
    return np.isin(np.arange(1, len(bars)), bars.day.searchsorted(days))


def past_factors(bars: Bars, calibration: Calibration) -> Factors[Floats]:
    """The factors of `bars.day[1:]`. They are 1 on the days before the history's last break."""
    table = np.ones((3, max(len(bars) - 1, 0)))
    first, restart = start_of_history(bars)
    if len(bars) > first + 1:
        bars, model = bars[first:], calibration_for(restart, calibration).returns
        start = initial_range(bars.full_bar(0), bars.full_bar(1))
        table[:, first:] = SeriesFactors(model, bars, moves_of(bars), start).past
    return Factors(*table)
