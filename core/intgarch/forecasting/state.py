"""What both models remember of a series, reached a day at a time or all at once.

A state belongs to the calibration that made it: after a refit, `run` the bars again.
"""

import msgspec
import numpy as np

from intgarch.errors import InputError
from intgarch.forecasting.calibration import TYPICAL, Calibration, params_of, returns_of
from intgarch.interval import model as paper
from intgarch.interval.intervals import Interval, Intervals, interval_return
from intgarch.interval.model import Lags
from intgarch.market.bars import Bar, Bars
from intgarch.market.splits import split_ratio
from intgarch.returns import ewma
from intgarch.returns import model as returns
from intgarch.returns.model import ReturnMemory
from intgarch.returns.moves import initial_range, move_between, moves_of


class Memory(msgspec.Struct, frozen=True, gc=False):
    """What the models remember, from the second bar on."""

    previous: Bar
    span: int
    lags: Lags
    returns: ReturnMemory
    ewma_variance: float
    mean_radius: float
    """The mean radius of the `whole_days` intervals with no partial bar, or the first if none."""
    whole_days: int
    days_since_jump: int | None
    """The bars since the last split-sized jump."""


class State(msgspec.Struct, frozen=True, gc=False):
    """Where a series stands after `count` bars. It is stored as JSON, so the names must stay."""

    bar: Bar
    count: int
    memory: Memory | None = None

    @property
    def interval_return(self) -> Interval:
        """The last bar's interval return as observed, even across a gap."""
        assert self.memory is not None
        return interval_return(self.memory.previous, self.bar)


def step(state: State | None, calibration: Calibration | None, bar: Bar, span: int) -> State:
    """Take the bar that came `span` trading days after the state's, in constant time."""
    if state is None:
        return State(bar, 1)
    previous = state.bar
    interval, partial = interval_return(previous, bar, span), previous.partial or bar.partial
    center, radius = interval.center, interval.radius
    old = state.memory or _first_memory(previous, bar, radius, calibration)

    # In warm-up mu follows the mean radius. Only a partial day carries h over to the next, as
    # gamma is 0, and such a day leaves mu alone. So `run` gets the same h with the last mu only.
    mean_radius, whole_days = old.mean_radius, old.whole_days
    if not partial:
        whole_days += 1
        mean_radius += (radius - mean_radius) / whole_days
    days_since_jump = None if old.days_since_jump is None else old.days_since_jump + 1
    move = move_between(previous, bar, span)
    memory = Memory(
        previous,
        span,
        paper.step(params_of(calibration, mean_radius), old.lags, center, radius, partial),
        returns.step(returns_of(calibration), old.returns, move, bar.day.weekday(), bar.partial),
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
        return State(bars.full_bar(0), 1)
    intervals, moves = Intervals.from_bars(bars), moves_of(bars)
    whole = intervals.radius[~intervals.partial]
    mean_radius = float(whole.mean() if len(whole) else intervals.radius[0])
    params, start = (
        params_of(calibration, mean_radius),
        initial_range(bars.full_bar(0), bars.full_bar(1)),
    )
    jumps = np.flatnonzero(intervals.split_sized[::-1])
    memory = Memory(
        bars.full_bar(-2),
        int(bars.spans[-1]),
        paper.filter_intervals(params, intervals, _first_h(calibration, mean_radius)).lags,
        returns.filter_moves(returns_of(calibration), moves, start).memory,
        float(ewma.variances(moves.change, ewma.first_variance(start))[-1]),
        mean_radius,
        len(whole),
        int(jumps[0]) if len(jumps) else None,
    )
    return State(bars.full_bar(-1), len(bars), memory)


def _first_memory(
    first: Bar, second: Bar, radius: float, calibration: Calibration | None
) -> Memory:
    lags = paper.first_lags(params_of(calibration, radius), _first_h(calibration, radius))
    start = initial_range(first, second)
    variance = ewma.first_variance(start)
    return Memory(first, 1, lags, returns.first_memory(start), variance, radius, 0, None)


def _first_h(calibration: Calibration | None, mean_radius: float) -> float:
    return mean_radius / TYPICAL.k if calibration is None else calibration.first_h
