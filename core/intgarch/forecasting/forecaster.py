"""The names under which the service still imports the forecast."""

from types import SimpleNamespace

from intgarch.forecasting.calibration import Calibration, calibrate, params_of
from intgarch.forecasting.forecast import make_forecast
from intgarch.forecasting.state import State, run, step
from intgarch.market.calendars import get_calendar

__all__ = ["Calibration", "State", "calibrate", "outlook", "run", "step"]


def outlook(state: State, calibration: Calibration | None) -> SimpleNamespace:
    made = make_forecast("", get_calendar("24/7"), state, calibration)
    assert state.memory is not None
    params = params_of(calibration, state.memory.mean_radius)
    return SimpleNamespace(**vars(made), params=params, interval_return=state.interval_return)
