"""What the return model sees of a day, given the bar before it. Everything is in log units."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from intgarch.assumptions import (
    BUSY,
    COARSE,
    FARTHEST_CLOSE,
    LEAST_COARSE_SCALE,
    LOCKED,
    NARROW,
    RANGE_IF_THIN,
    USUAL_SIDE,
)
from intgarch.market.bars import Bar, Bars, Floats, Mask
from intgarch.market.events import EventDay
from intgarch.market.outages import outage_weight, outage_weights
from intgarch.market.recent import (
    MOST_UNCHANGED_DAYS,
    THIN,
    Recent,
    is_unchanged,
    log_range,
    recents_of,
)
from intgarch.market.splits import jump_between, suspected_splits
from intgarch.recursion import spread

TINY = 1e-100
"""Added to a divisor that may be zero."""


class Move(NamedTuple):
    """One day. After a gap of n trading days, the move from the last close is divided by √n."""

    range: float
    true_range: float
    """The range, stretched to the previous close."""
    rise: float
    fall: float
    """The return if up, and if down. Each close is clipped to its day's range in case it is bad."""
    change: float
    """The close-to-close return. NaN without both closes, if stale, or across a suspected split."""
    weekday: int = 0
    span: int = 1
    """The trading days since the last price that was not stale."""
    outage: float = 0.0
    """The day's `outage_weight`."""
    unchanged: bool = False
    """The day had one price, the last close. It says nothing of the range to expect."""
    locked: float = 0.0
    """From 0 to 1, how much the day looks locked at a price limit: no range, in a busy market."""
    factor: float = 1.0
    """What the recursion divides the day by. `FactorModel` fills it in."""

    def with_factor(self, factor: float) -> "Move":
        """Twice as quick as `_replace`, which matters at each close and each live forecast."""
        return Move(*self[:-1], factor)


class Moves(NamedTuple):
    """The `Move` of each of `bars.day[1:]`, as columns."""

    range: Floats
    true_range: Floats
    rise: Floats
    fall: Floats
    change: Floats
    weekday: NDArray[np.int64]
    span: NDArray[np.int64]
    outage: Floats
    unchanged: Mask
    locked: Floats
    factor: Floats

    def changed(self) -> "Moves":
        """Without the unchanged days."""
        if not self.unchanged.any():
            return self
        return Moves._make(column[~self.unchanged] for column in self)

    def latest_locked(self) -> Floats:
        """`locked`, which an unchanged day carries over from the day before."""
        return spread(self.locked[~self.unchanged], ~self.unchanged, 0.0)


def move_between(
    previous: Bar, bar: Bar, span: int, recent: Recent, events: Sequence[EventDay] = ()
) -> Move:
    """The move into `bar`, `span` trading days after `previous`, with which `recent` ends."""
    low, high, day_range = math.log(bar.low), math.log(bar.high), log_range(bar)
    unchanged = is_unchanged(previous, bar)
    span += max(recent.unchanged_days - MOST_UNCHANGED_DAYS, 0)
    gap, is_up, held, change = 0.0, False, None, math.nan
    is_split = jump_between(previous, bar, recent, events) == "suspected_split"
    if previous.close is not None and not is_split:
        root = math.sqrt(span)
        before = math.log(min(max(previous.close, previous.low), previous.high))
        gap, is_up = max(before - high, low - before, 0.0) / root, low > before
        if bar.close is not None:
            close = math.log(bar.close)
            held = (min(max(close, low), high) - before) / root
            if not (unchanged and recent.unchanged_days >= MOST_UNCHANGED_DAYS):
                change = (close - math.log(previous.close)) / root
    thin = locked = 0.0
    if (narrow := 1 - day_range / (NARROW * recent.usual_range + TINY)) > 0:
        thin = narrow * min(max((recent.one_price_share - BUSY) / (THIN - BUSY), 0.0), 1.0)
        locked = (narrow - thin) * max(1 - day_range / (LOCKED * gap + TINY), 0.0)
    true_range = day_range + gap + thin * (RANGE_IF_THIN - 1) * gap
    day_range += (thin * RANGE_IF_THIN + locked * is_up) * gap
    side = USUAL_SIDE * true_range
    rise, fall = (side, side) if held is None else (max(held, 0.0), max(-held, 0.0))
    scale = 1.0
    if recent.unchanged_share > COARSE:
        scale = max(math.sqrt((1 - recent.unchanged_share) / (1 - COARSE)), LEAST_COARSE_SCALE)
    sizes = scale * day_range, scale * true_range, scale * rise, scale * fall, change
    return Move(*sizes, bar.day.weekday(), span, outage_weight(bar), unchanged, locked)


def one_day_return(
    previous: Bar, bar: Bar, span: int, recent: Recent, events: Sequence[EventDay] = ()
) -> float | None:
    """The return, if it is surely one day's.

    It is not across a gap, a stale price or a suspected split, nor if either close is missing or
    comes from a partial bar.
    """
    if span != 1 or previous.close is None or bar.close is None:
        return None
    if outage_weight(previous) or outage_weight(bar):
        return None
    stale = recent.unchanged_days + is_unchanged(previous, bar) > MOST_UNCHANGED_DAYS
    if stale or jump_between(previous, bar, recent, events) == "suspected_split":
        return None
    return math.log(bar.close) - math.log(previous.close)


def moves_of(bars: Bars) -> Moves:
    """What `move_between` gives for each bar but the first, at numpy's speed."""
    low, high, close = np.log(bars.low), np.log(bars.high), np.log(bars.close)
    usual_range, one_price_share, unchanged_days, _, unchanged_share = recents_of(bars)
    span = bars.spans + np.maximum(unchanged_days[:-1] - MOST_UNCHANGED_DAYS, 0)
    inside, root = np.clip(close, low, high), np.sqrt(span)
    before = np.where(suspected_splits(bars)[1:], np.nan, inside[:-1])
    day_range = np.log(bars.high / bars.low)[1:]
    gap = np.fmax(np.maximum(before - high[1:], low[1:] - before), 0) / root
    narrow = np.maximum(1 - day_range / (NARROW * usual_range[:-1] + TINY), 0)
    thin = narrow * np.clip((one_price_share[:-1] - BUSY) / (THIN - BUSY), 0, 1)
    locked = (narrow - thin) * np.maximum(1 - day_range / (LOCKED * gap + TINY), 0)
    true_range = day_range + gap + thin * (RANGE_IF_THIN - 1) * gap
    day_range += (thin * RANGE_IF_THIN + locked * (low[1:] > before)) * gap
    held = (inside[1:] - before) / root
    unknown, side = np.isnan(held), USUAL_SIDE * true_range
    stale = unchanged_days[1:] > MOST_UNCHANGED_DAYS
    scale = np.clip(np.sqrt((1 - unchanged_share[:-1]) / (1 - COARSE)), LEAST_COARSE_SCALE, 1)
    return Moves(
        range=scale * day_range,
        true_range=scale * true_range,
        rise=scale * np.where(unknown, side, np.maximum(held, 0)),
        fall=scale * np.where(unknown, side, np.maximum(-held, 0)),
        change=np.where(unknown | stale, np.nan, np.diff(close) / root),
        weekday=weekdays_of(bars)[1:],
        span=span,
        outage=outage_weights(bars)[1:],
        unchanged=unchanged_days[1:] > 0,
        locked=locked,
        factor=np.ones(len(span)),
    )


def one_day_returns(bars: Bars, moves: Moves) -> Floats:
    """The `one_day_return` of each of the bars' moves, or NaN."""
    whole = outage_weights(bars) == 0
    return np.where((moves.span == 1) & whole[1:] & whole[:-1], moves.change, np.nan)


def usable_returns(moves: Moves) -> Floats:
    """The returns that a fit may use. A partial day's is NaN, and so is one to a bad close."""
    usable = (moves.outage == 0) & (np.abs(moves.change) <= FARTHEST_CLOSE * moves.true_range)
    return np.where(usable, moves.change, np.nan)


def weekdays_of(bars: Bars) -> NDArray[np.int64]:
    """Each bar's weekday, with Monday as 0. numpy's day 0 was a Thursday."""
    return (bars.day.astype(np.int64) + 3) % 7


def initial_range(first: Bar, second: Bar) -> float:
    """The averages start at the larger of the first two ranges, as a first day is seldom whole."""
    widest = max(log_range(first), log_range(second))
    if widest:
        return widest
    return RANGE_IF_THIN * abs(math.log(second.low / first.low))


def parkinson_variance(day_range: float) -> float:
    """The return's variance, as estimated from one day's log range."""
    return day_range**2 / (4 * math.log(2))
