"""From bars and a calibration to a forecast, a day at a time or for a whole series.

`step` and `run` give the same `State`, and `outlook` reads the forecast from it. A state belongs to
the calibration that made it: after a refit, `run` the bars again. No calibration means warm-up.
"""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from intgarch import model as paper
from intgarch.bars import Bar, Bars, Floats
from intgarch.calibration import Calibration, calibrate, warm_up_params
from intgarch.errors import InputError
from intgarch.intervals import Interval, Intervals, interval_return
from intgarch.jumps import split_ratio
from intgarch.model import Lags, Params
from intgarch.returns import ewma
from intgarch.returns import model as returns
from intgarch.returns.horizons import HORIZONS, LEAST_VOLATILITY, volatilities
from intgarch.returns.moves import move_between, moves_of, opening_range, weekdays_of
from intgarch.returns.week import factors_after
from intgarch.risk import FAT_TAILS

__all__ = ["Calibration", "Outlook", "Path", "State", "calibrate", "outlook", "path", "run", "step"]

# A split-sized jump is flagged until less than this share of its effect on h is left.
_FADED = 0.01


class Memory(msgspec.Struct, frozen=True, gc=False):
    """What the models remember, from the second bar on."""

    previous: Bar
    span: int
    lags: Lags
    returns: returns.Memory
    ewma_variance: float
    mean_radius: float
    """Over the `whole_days` interval returns that touch no partial bar; else the first radius."""
    whole_days: int
    days_since_jump: int | None
    """Since the last split-sized jump."""


class State(msgspec.Struct, frozen=True, gc=False):
    """Where a series stands after `count` bars. It is stored as JSON, so the names must stay."""

    bar: Bar
    count: int
    memory: Memory | None = None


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


def step(state: State | None, calibration: Calibration | None, bar: Bar, span: int) -> State:
    """Take the bar that came `span` trading days after the state's, in constant time."""
    if state is None:
        return State(bar, 1)
    previous = state.bar
    interval, partial = interval_return(previous, bar, span), previous.partial or bar.partial
    center, radius = interval.center, interval.radius
    old = state.memory or _first_memory(previous, bar, radius, calibration)

    # A partial radius leaves the warm-up's mu alone. As its gamma is 0, h then equals the plain
    # recursion under the latest mu, though every earlier day was stepped with another.
    mean_radius, whole_days = old.mean_radius, old.whole_days
    if not partial:
        whole_days += 1
        mean_radius += (radius - mean_radius) / whole_days
    days_since_jump = None if old.days_since_jump is None else old.days_since_jump + 1
    move = move_between(previous, bar, span)
    memory = Memory(
        previous,
        span,
        paper.step(_params(calibration, mean_radius), old.lags, center, radius, partial),
        returns.step(_returns(calibration), old.returns, move, bar.day.weekday(), bar.partial),
        ewma.step(old.ewma_variance, move.change),
        mean_radius,
        whole_days,
        days_since_jump if split_ratio(previous, bar) is None else 0,
    )
    return State(bar, state.count + 1, memory)


def run(bars: Bars, calibration: Calibration | None) -> State:
    """The state after stepping every bar, at numpy's speed."""
    if not len(bars):
        raise InputError(f"There are no bars for {bars.symbol}. Load some first.")
    if len(bars) == 1:
        return State(bars.bar(0), 1)
    intervals, moves = Intervals.from_bars(bars), moves_of(bars)
    whole = intervals.radius[~intervals.partial]
    mean_radius = float(whole.mean() if len(whole) else intervals.radius[0])
    params, start = _params(calibration, mean_radius), opening_range(bars.bar(0), bars.bar(1))
    jumps = np.flatnonzero(intervals.split_sized[::-1])
    memory = Memory(
        bars.bar(-2),
        int(bars.spans[-1]),
        paper.filter_intervals(params, intervals, _first_h(calibration, mean_radius)).lags,
        returns.filter_moves(_returns(calibration), moves, start).memory,
        float(ewma.variances(moves.change, ewma.first_variance(start))[-1]),
        mean_radius,
        len(whole),
        int(jumps[0]) if len(jumps) else None,
    )
    return State(bars.bar(-1), len(bars), memory)


def outlook(state: State, calibration: Calibration | None) -> Outlook:
    """The forecast for the next trading day."""
    bar, memory = state.bar, state.memory
    if memory is None:
        raise InputError("A forecast needs two bars, and there is one. Wait for the next day.")
    params, model = _params(calibration, memory.mean_radius), _returns(calibration)
    tails = FAT_TAILS if calibration is None else calibration.tails
    h = memory.lags.h[0]
    level = h * model.scale_of_h / model.scale if bar.close is None else memory.returns.level
    factors = factors_after(model.week, bar.day.weekday(), HORIZONS[-1])
    daily, weekly, monthly = volatilities(model, level, memory.returns.slow, factors)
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


def path(bars: Bars, calibration: Calibration | None) -> Path:
    """What `outlook` gives after each bar, with this one calibration throughout."""
    table = np.full((2 + len(HORIZONS), len(bars) + 1), np.nan)
    if len(bars) > 1:
        h, model = _path_of_h(bars, calibration), _returns(calibration)
        start = opening_range(bars.bar(0), bars.bar(1))
        filtered = returns.filter_moves(model, moves_of(bars), start)
        no_close = np.isnan(bars.close[1:])
        level = np.where(no_close, h * model.scale_of_h / model.scale, filtered.level)
        by_weekday = np.array([factors_after(model.week, day, HORIZONS[-1]) for day in range(7)])
        factors = list(by_weekday.T[:, weekdays_of(bars)[1:]])
        table[:, 2:] = h, *volatilities(model, level, filtered.slow, factors)
    h, daily, *longer = table
    over = {str(days): each for days, each in zip(HORIZONS, longer, strict=True)}
    return Path(h, h * _params(calibration, 1.0).volatility_per_h, daily, over)


def _path_of_h(bars: Bars, calibration: Calibration | None) -> Floats:
    if calibration is not None:
        intervals = Intervals.from_bars(bars)
        return paper.filter_intervals(calibration.params, intervals, calibration.first_h).h[1:]
    # In warm-up each day has its own mu.
    state, h = State(bars.bar(0), 1), []
    for index, span in enumerate(bars.spans.tolist(), 1):
        state = step(state, None, bars.bar(index), span)
        h.append(outlook(state, None).h)
    return np.array(h)


def _first_memory(
    first: Bar, second: Bar, radius: float, calibration: Calibration | None
) -> Memory:
    lags = paper.first_lags(_params(calibration, radius), _first_h(calibration, radius))
    start = opening_range(first, second)
    variance = ewma.first_variance(start)
    return Memory(first, 1, lags, returns.first_memory(start), variance, radius, 0, None)


def _params(calibration: Calibration | None, mean_radius: float) -> Params:
    if calibration is None:
        return warm_up_params(max(mean_radius, LEAST_VOLATILITY))
    return calibration.params


def _first_h(calibration: Calibration | None, mean_radius: float) -> float:
    return mean_radius / warm_up_params(1.0).k if calibration is None else calibration.first_h


def _returns(calibration: Calibration | None) -> returns.ReturnModel:
    return returns.USUAL if calibration is None else calibration.returns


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
    return tuple(flags)


def _jump_lasts(params: Params) -> float:
    """The days for which one center stays in h. The return model passes over such a jump."""
    feedback = sum(params.gamma)
    echoes = math.log(_FADED) / math.log(feedback) if feedback > _FADED else 0
    return len(params.alpha) + len(params.gamma) * echoes
