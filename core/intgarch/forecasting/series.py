"""The forecast for every day of a series at once, as backtests and plots need them."""

from typing import NamedTuple

import numpy as np

from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.state import State, history_of, step
from intgarch.interval.intervals import Intervals, has_interval
from intgarch.interval.model import filter_intervals
from intgarch.market.bars import Bars, Floats, Mask
from intgarch.market.events import event_days
from intgarch.recursion import spread
from intgarch.returns import HORIZONS, RANGE_LEVELS, Filtered, Past


class ForecastSeries(NamedTuple):
    """Index i holds the forecast made before bar i, and the last is for the day to come."""

    h: Floats
    volatility: Floats
    return_volatility: Floats
    return_volatility_over: dict[str, Floats]
    distances: Floats
    """From the last close to the lows and highs, in logs: by side, then by level, then by day."""


def forecast_series(bars: Bars, calibration: Calibration) -> ForecastSeries:
    """What `make_forecast` gives after each bar, or NaN where it gives none, as before two bars.

    Forecasts from before the history's last break are NaN too.
    """
    table = np.full((2 + len(HORIZONS), len(bars) + 1), np.nan)
    distances = np.full((2, len(RANGE_LEVELS), len(bars) + 1), np.nan)
    bars, calibration, _ = history_of(bars, calibration)
    if len(bars) > 1:
        h, model = _series_of_h(bars, calibration), calibration.returns
        filtered = _filtered(bars, calibration)
        h = np.where(np.isnan(h), filtered.level * model.scale / model.scale_of_h, h)
        path = filtered.forecasts(HORIZONS[-1])
        table[:, -len(h) :] = h, *(path[days - 1] for days in (1, *HORIZONS))
        distances[..., -len(h) :] = filtered.distances(model.excursions, path[0])
    if calibration.closes_only:
        table[0] = distances[:] = np.nan
    h, daily, *longer = table
    over = {str(days): each for days, each in zip(HORIZONS, longer, strict=True)}
    return ForecastSeries(h, h * calibration.params.volatility_per_h, daily, over, distances)


def past_of(bars: Bars, calibration: Calibration) -> Past:
    """Each day since the history's last break that had a forecast."""
    bars, calibration, _ = history_of(bars, calibration)
    if len(bars) < 3:
        return Past(bars.day[:0], *np.zeros((len(Past._fields) - 1, 0)))
    return _filtered(bars, calibration).past()


def event_mask(bars: Bars, calibration: Calibration) -> Mask:
    """Which of `bars.day[1:]` had an event."""
    found = calibration.returns.event_factors(event_days(bars.events, bars.calendar))
    days = np.array([each.day for each in found], "datetime64[D]")
    return np.isin(np.arange(1, len(bars)), bars.day.searchsorted(days))


def _filtered(bars: Bars, calibration: Calibration) -> Filtered:
    """As in `volatility_path`, h stands in after two days with no close."""
    no_close = np.isnan(bars.close[1:]) & np.isnan(bars.close[:-1])
    h = np.where(no_close, _series_of_h(bars, calibration), np.nan) if no_close.any() else None
    return calibration.returns.filter(bars, h)


def _series_of_h(bars: Bars, calibration: Calibration) -> Floats:
    """h after each bar but the first, or NaN until two bars have had a range."""
    if not calibration.warming_up:
        h = filter_intervals(calibration.params, Intervals.from_bars(bars), calibration.first_h).h
        return spread(h[1:], has_interval(bars), np.nan)
    # In warm-up each day has its own mu.
    state, found = State(bars.full_bar(0), 1), []
    for index in range(1, len(bars)):
        state = step(state, calibration, bars.full_bar(index), bars.calendar)
        found.append(state.memory.lags.h[0] if state.memory and state.memory.lags else np.nan)
    return np.array(found)
