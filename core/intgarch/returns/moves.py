"""What the return model sees of a day, given the bar before it. Everything is in log units."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Bar, Bars, Floats
from intgarch.market.splits import split_ratio, split_sized

# On an average day the close moves half of the true range, up as often as down.
_USUAL_SIDE = 0.25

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
    """The close-to-close return. NaN without both closes, and across a split-sized jump."""


class Moves(NamedTuple):
    """The `Move` of each of `bars.day[1:]`, as columns."""

    range: Floats
    true_range: Floats
    rise: Floats
    fall: Floats
    change: Floats
    weekday: NDArray[np.int64]
    partial: NDArray[np.bool_]


def move_between(previous: Bar, bar: Bar, span: int) -> Move:
    low, high = math.log(bar.low), math.log(bar.high)
    true_range = day_range = high - low
    if previous.close is not None and split_ratio(previous, bar) is None:
        root = math.sqrt(span)
        before = math.log(min(max(previous.close, previous.low), previous.high))
        true_range += max(before - high, low - before, 0.0) / root
        if bar.close is not None:
            close = math.log(bar.close)
            held = (min(max(close, low), high) - before) / root
            change = (close - math.log(previous.close)) / root
            return Move(day_range, true_range, max(held, 0.0), max(-held, 0.0), change)
    side = _USUAL_SIDE * true_range
    return Move(day_range, true_range, side, side, math.nan)


def moves_of(bars: Bars) -> Moves:
    low, high, close = np.log(bars.low), np.log(bars.high), np.log(bars.close)
    inside, root = np.clip(close, low, high), np.sqrt(bars.spans)
    before = np.where(split_sized(bars), np.nan, inside[:-1])
    day_range = (high - low)[1:]
    true_range = day_range + np.fmax(np.maximum(before - high[1:], low[1:] - before), 0) / root
    held = (inside[1:] - before) / root
    unknown, side = np.isnan(held), _USUAL_SIDE * true_range
    return Moves(
        range=day_range,
        true_range=true_range,
        rise=np.where(unknown, side, np.maximum(held, 0)),
        fall=np.where(unknown, side, np.maximum(-held, 0)),
        change=np.where(unknown, np.nan, np.diff(close) / root),
        weekday=weekdays_of(bars)[1:],
        partial=bars.partial[1:],
    )


def usable_returns(moves: Moves) -> Floats:
    """The returns that a fit may use. A partial day's is NaN, and so is one to a bad close."""
    usable = ~moves.partial & (np.abs(moves.change) <= FARTHEST_CLOSE * moves.true_range)
    return np.where(usable, moves.change, np.nan)


def weekdays_of(bars: Bars) -> NDArray[np.int64]:
    """Each bar's weekday, with Monday as 0. numpy's day 0 was a Thursday."""
    return (bars.day.astype(np.int64) + 3) % 7


def initial_range(first: Bar, second: Bar) -> float:
    """The averages start at the larger of the first two ranges, as a first day is seldom whole."""
    return max(math.log(bar.high) - math.log(bar.low) for bar in (first, second))
