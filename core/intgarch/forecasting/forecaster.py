"""From bars to a forecast: `calibrate`, then `run` or `step`, then `outlook`.

Wherever a calibration is asked for, None means warm-up.
"""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from intgarch.errors import InputError
from intgarch.forecasting.calibration import (
    TYPICAL,
    Calibration,
    calibrate,
    params_of,
    returns_of,
    tails_of,
)
from intgarch.forecasting.state import Memory, State, run, step
from intgarch.interval.intervals import Interval, Intervals, interval_return
from intgarch.interval.model import MAX_PERSISTENCE, Params, filter_intervals
from intgarch.market.bars import Bar, Bars, Floats
from intgarch.returns.horizons import HORIZONS, volatilities
from intgarch.returns.model import filter_moves
from intgarch.returns.moves import moves_of, opening_range, weekdays_of
from intgarch.returns.week import factors_after

__all__ = ["Calibration", "Outlook", "Path", "State", "calibrate", "outlook", "path", "run", "step"]

# A split-sized jump is flagged until less than this share of its effect on h is left.
_FADED = 0.01


class Outlook(msgspec.Struct, frozen=True):
    """The forecast for the day after a state's bar, in daily log-return units."""

    h: float
    volatility: float
    params: Params
    interval_return: Interval
    return_volatility: float
    return_volatility_over: dict[str, float]
    var: dict[str, float]
    es: dict[str, float]
    flags: tuple[str, ...]


class Path(NamedTuple):
    """Index i holds the forecast made before bar i, and the last is for the day to come.

    A forecast needs two bars, so the first two are NaN.
    """

    h: Floats
    volatility: Floats
    return_volatility: Floats
    return_volatility_over: dict[str, Floats]


def outlook(state: State, calibration: Calibration | None) -> Outlook:
    """The forecast for the next trading day."""
    bar, memory = state.bar, state.memory
    if memory is None:
        raise InputError("A forecast needs two bars, and there is one. Wait for the next day.")
    params, tails = params_of(calibration, memory.mean_radius), tails_of(calibration)
    h = memory.lags.h[0]
    daily, weekly, monthly = return_volatilities(bar, memory, calibration, HORIZONS[-1])
    return Outlook(
        h=h,
        volatility=h * params.volatility_per_h,
        params=params,
        interval_return=interval_return(memory.previous, bar),
        return_volatility=daily,
        return_volatility_over={"5": weekly, "21": monthly},
        var={"95": tails.var_95 * daily, "99": tails.var_99 * daily},
        es={"95": tails.es_95 * daily, "99": tails.es_99 * daily},
        flags=_flags(bar, memory, params),
    )


def return_volatilities(
    bar: Bar, memory: Memory, calibration: Calibration | None, days: int
) -> list[float]:
    """For the day after `bar`, and then for each of the horizons up to `days`."""
    model, recent = returns_of(calibration), memory.returns
    level = memory.lags.h[0] * model.scale_of_h / model.scale if bar.close is None else recent.level
    factors = factors_after(model.week, bar.day.weekday(), days)
    return volatilities(model, level, recent.slow, recent.surprise, factors)


def path(bars: Bars, calibration: Calibration | None) -> Path:
    """What `outlook` gives after each bar, with this one calibration throughout."""
    table = np.full((2 + len(HORIZONS), len(bars) + 1), np.nan)
    if len(bars) > 1:
        h, model = _path_of_h(bars, calibration), returns_of(calibration)
        start = opening_range(bars.bar(0), bars.bar(1))
        filtered = filter_moves(model, moves_of(bars), start)
        no_close = np.isnan(bars.close[1:])
        level = np.where(no_close, h * model.scale_of_h / model.scale, filtered.level)
        by_weekday = np.array([factors_after(model.week, day, HORIZONS[-1]) for day in range(7)])
        factors = list(by_weekday.T[:, weekdays_of(bars)[1:]])
        table[:, 2:] = h, *volatilities(model, level, filtered.slow, filtered.surprise, factors)
    h, daily, *longer = table
    over = {str(days): each for days, each in zip(HORIZONS, longer, strict=True)}
    params = TYPICAL if calibration is None else calibration.params
    return Path(h, h * params.volatility_per_h, daily, over)


def _path_of_h(bars: Bars, calibration: Calibration | None) -> Floats:
    if calibration is not None:
        intervals = Intervals.from_bars(bars)
        return filter_intervals(calibration.params, intervals, calibration.first_h).h[1:]
    # In warm-up each day has its own mu.
    state, h = State(bars.bar(0), 1), []
    for index, span in enumerate(bars.spans.tolist(), 1):
        state = step(state, None, bars.bar(index), span)
        h.append(outlook(state, None).h)
    return np.array(h)


def _flags(bar: Bar, memory: Memory, params: Params) -> tuple[str, ...]:
    flags = []
    if memory.span > 1:
        flags.append("gap")
    if bar.partial or memory.previous.partial:
        flags.append("partial_day")
    if bar.close is None:
        flags.append("no_close")
    if memory.days_since_jump is not None and memory.days_since_jump < _jump_lasts(params):
        flags.append("suspected_split")
    if params.persistence > MAX_PERSISTENCE - 1e-6:
        flags.append("capped_fit")
    return tuple(flags)


def _jump_lasts(params: Params) -> float:
    """The days for which one center stays in h. The return model passes over such a jump."""
    feedback = sum(params.gamma)
    echoes = math.log(_FADED) / math.log(feedback) if feedback > _FADED else 0
    return len(params.alpha) + len(params.gamma) * echoes
