"""The forecast for every day of a series at once, as backtests and plots need them."""

from typing import NamedTuple

import numpy as np

from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.state import State, calibration_for, start_of_history, step
from intgarch.interval.intervals import Intervals, has_interval
from intgarch.interval.model import filter_intervals
from intgarch.market.bars import Bars, Floats
from intgarch.recursion import spread
from intgarch.returns import ewma
from intgarch.returns.factors import SeriesFactors
from intgarch.returns.horizons import HORIZONS, least_level, volatilities
from intgarch.returns.model import Filtered, filter_moves
from intgarch.returns.moves import initial_range, moves_of


class ForecastSeries(NamedTuple):
    """Index i holds the forecast made before bar i, and the last is for the day to come."""

    h: Floats
    volatility: Floats
    return_volatility: Floats
    return_volatility_over: dict[str, Floats]


def forecast_series(bars: Bars, calibration: Calibration) -> ForecastSeries:
    """What `make_forecast` gives after each bar, or NaN where it gives none, as before two bars.

    Forecasts from before the history's last break are NaN too.
    """
    table = np.full((2 + len(HORIZONS), len(bars) + 1), np.nan)
    first, restart = start_of_history(bars)
    bars, calibration = bars[first:] if first else bars, calibration_for(restart, calibration)
    if len(bars) > 1:
        h, model = _series_of_h(bars, calibration), calibration.returns
        factors, filtered, level = filter_levels(bars, calibration)
        h = np.where(np.isnan(h), filtered.level * model.scale / model.scale_of_h, h)
        ahead = list(factors.ahead(HORIZONS[-1]))
        path = volatilities(model, level, filtered.slow, filtered.surprise, ahead)
        table[:, first + 2 :] = h, *(path[days - 1] for days in (1, *HORIZONS))
    h, daily, *longer = table
    over = {str(days): each for days, each in zip(HORIZONS, longer, strict=True)}
    return ForecastSeries(h, h * calibration.params.volatility_per_h, daily, over)


def filter_levels(bars: Bars, calibration: Calibration) -> tuple[SeriesFactors, Filtered, Floats]:
    """The return model over a history with no break, and the level forecast after each move."""
    model, moves = calibration.returns, moves_of(bars)
    start = initial_range(bars.full_bar(0), bars.full_bar(1))
    factors = SeriesFactors(model, bars, moves, start)
    filtered = filter_moves(model, factors.moves, start)
    level, no_close = filtered.level, np.isnan(bars.close[1:]) & np.isnan(bars.close[:-1])
    if no_close.any():
        h = _series_of_h(bars, calibration)
        level = np.where(no_close & ~np.isnan(h), h * model.scale_of_h / model.scale, level)
    variance = ewma.variances(moves.change, ewma.first_variance(start))[1:]
    floor = least_level(model, filtered.surprise, moves.latest_locked(), variance)
    return factors, filtered, np.maximum(level, floor)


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
