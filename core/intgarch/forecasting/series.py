"""The forecast for every day of a series at once, as backtests and plots need them."""

from typing import NamedTuple

import numpy as np

from intgarch.forecasting.calibration import TYPICAL, Calibration, returns_of
from intgarch.forecasting.state import State, step
from intgarch.interval.intervals import Intervals
from intgarch.interval.model import filter_intervals
from intgarch.market.bars import Bars, Floats
from intgarch.returns.horizons import HORIZONS, volatilities
from intgarch.returns.model import filter_moves
from intgarch.returns.moves import initial_range, moves_of, weekdays_of
from intgarch.returns.week import factors_after


class ForecastSeries(NamedTuple):
    """Index i holds the forecast made before bar i, and the last is for the day to come."""

    h: Floats
    volatility: Floats
    return_volatility: Floats
    return_volatility_over: dict[str, Floats]


def forecast_series(bars: Bars, calibration: Calibration | None) -> ForecastSeries:
    """What `make_forecast` gives after each bar. It needs two bars, so the first two are NaN."""
    table = np.full((2 + len(HORIZONS), len(bars) + 1), np.nan)
    if len(bars) > 1:
        h, model = _series_of_h(bars, calibration), returns_of(calibration)
        start = initial_range(bars.full_bar(0), bars.full_bar(1))
        filtered = filter_moves(model, moves_of(bars), start)
        no_close = np.isnan(bars.close[1:])
        level = np.where(no_close, h * model.scale_of_h / model.scale, filtered.level)
        by_weekday = np.array([factors_after(model.week, day, HORIZONS[-1]) for day in range(7)])
        factors = list(by_weekday.T[:, weekdays_of(bars)[1:]])
        table[:, 2:] = h, *volatilities(model, level, filtered.slow, filtered.surprise, factors)
    h, daily, *longer = table
    over = {str(days): each for days, each in zip(HORIZONS, longer, strict=True)}
    params = TYPICAL if calibration is None else calibration.params
    return ForecastSeries(h, h * params.volatility_per_h, daily, over)


def _series_of_h(bars: Bars, calibration: Calibration | None) -> Floats:
    if calibration is not None:
        intervals = Intervals.from_bars(bars)
        return filter_intervals(calibration.params, intervals, calibration.first_h).h[1:]
    # In warm-up each day has its own mu.
    state, h = State(bars.full_bar(0), 1), []
    for index, span in enumerate(bars.spans.tolist(), 1):
        state = step(state, None, bars.full_bar(index), span)
        assert state.memory is not None
        h.append(state.memory.lags.h[0])
    return np.array(h)
