"""What the return model sees of a day, given the bar before it. Everything is in log units."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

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

# On an average day the close moves half of the true range, up as often as down.
_USUAL_SIDE = 0.25
# A day with one price shows its move and hides its range. In a thin market the price wandered
# unseen, and a range of this many moves gives a random walk's volatility. In a busy market the day
# was locked at its limit: a rise counts once as range, and a fall has its own terms in the model.
_RANGE_IF_THIN = 1.5
# A market is busy if under this share of its days have one price, and blends into a thin one.
_BUSY = 0.1
# A day whose range is below this share of the usual one is treated in part like a one-price day.
_NARROW = 0.5
# A narrow day counts as locked only if its range is below this share of its gap from the last
# close. Otherwise it was a quiet day, as one in twenty is.
_LOCKED = 0.25
# Where the price step is coarse, most days are unchanged, and a step holds several days' moves.
# Unchanged days do not lower the level, so once they are over this share the steps are scaled down.
_COARSE = 0.3
_LEAST_SCALE = 0.55
# This keeps a division safe before there is a usual range.
_TINY = 1e-100

FARTHEST_CLOSE = 2.0
"""A return of more than this many true ranges comes from a close far outside its day's range."""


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
    """What the recursion divides the day by. `returns.factors` fills it in."""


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
    if (narrow := 1 - day_range / (_NARROW * recent.usual_range + _TINY)) > 0:
        thin = narrow * min(max((recent.one_price_share - _BUSY) / (THIN - _BUSY), 0.0), 1.0)
        locked = (narrow - thin) * max(1 - day_range / (_LOCKED * gap + _TINY), 0.0)
    true_range = day_range + gap + thin * (_RANGE_IF_THIN - 1) * gap
    day_range += (thin * _RANGE_IF_THIN + locked * is_up) * gap
    side = _USUAL_SIDE * true_range
    rise, fall = (side, side) if held is None else (max(held, 0.0), max(-held, 0.0))
    scale = 1.0
    if recent.unchanged_share > _COARSE:
        scale = max(math.sqrt((1 - recent.unchanged_share) / (1 - _COARSE)), _LEAST_SCALE)
    sizes = scale * day_range, scale * true_range, scale * rise, scale * fall, change
    return Move(*sizes, bar.day.weekday(), span, outage_weight(bar), unchanged, locked)


def one_day_return(
    previous: Bar, bar: Bar, span: int, recent: Recent, events: Sequence[EventDay] = ()
) -> float | None:
    """The `change` of `move_between`, if it is known and the move's span is one day."""
    if span != 1 or previous.close is None or bar.close is None:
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
    narrow = np.maximum(1 - day_range / (_NARROW * usual_range[:-1] + _TINY), 0)
    thin = narrow * np.clip((one_price_share[:-1] - _BUSY) / (THIN - _BUSY), 0, 1)
    locked = (narrow - thin) * np.maximum(1 - day_range / (_LOCKED * gap + _TINY), 0)
    true_range = day_range + gap + thin * (_RANGE_IF_THIN - 1) * gap
    day_range += (thin * _RANGE_IF_THIN + locked * (low[1:] > before)) * gap
    held = (inside[1:] - before) / root
    unknown, side = np.isnan(held), _USUAL_SIDE * true_range
    stale = unchanged_days[1:] > MOST_UNCHANGED_DAYS
    scale = np.clip(np.sqrt((1 - unchanged_share[:-1]) / (1 - _COARSE)), _LEAST_SCALE, 1)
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
    return _RANGE_IF_THIN * abs(math.log(second.low / first.low))
