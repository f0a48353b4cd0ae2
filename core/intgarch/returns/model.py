"""The recursion, a day at a time or for a whole series. `level` is the true range to expect:

level[t+1] = constant + range·range[t] + reversal·reversal[t] + fall·fall[t]
             + slide·max(−trend[t], 0) + slow·slow[t] + level·level[t]

`reversal` is the part of the true range that the close did not keep, `trend` a fast average of
returns and `slow` a slow one of true ranges. Each day is first divided by its factor.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import msgspec
import numpy as np

from intgarch.market.bars import Floats
from intgarch.market.events import EventDay
from intgarch.recursion import recurse, spread
from intgarch.returns import ewma
from intgarch.returns.event_factors import ComingEvent, EventFactor, shocks
from intgarch.returns.moves import FARTHEST_CLOSE, Move, Moves, usable_returns
from intgarch.returns.week import FLAT_WEEK, Week

SLOW_DECAY = 0.97
TREND_DECAY = 0.8
SURPRISE_DECAY = 0.995
_LARGEST_SURPRISE = 5.0

LEAST_VOLATILITY = 1e-12
"""A range so narrow that its logarithm rounds to nothing must still give a positive forecast."""


class Weights(msgspec.Struct, frozen=True):
    """The recursion's parameters, none below zero."""

    constant: float
    range: float
    reversal: float
    fall: float
    slide: float
    slow: float
    level: float


class ReturnModel(msgspec.Struct, frozen=True):
    weights: Weights
    week: Week
    reaction: float
    """What a unit of true range adds to the next level on average, through the four fast terms."""
    scale: float
    """The return's standard deviation for each unit of level."""
    scale_of_h: float
    """The same for each unit of the paper's h, which is used on a day with no close."""
    events: tuple[EventFactor, ...] = ()
    """Any other kind of event has its typical factor."""
    echo: float = 0.0
    """The weight of the echo, which is 0 for a symbol whose history shows none."""
    early_close: float = 1.0

    def event_factors(self, events: Sequence[EventDay]) -> list[ComingEvent]:
        """Each event with its factor. One with no time may be listed on two days."""
        found = shocks(self.events, events)
        return [ComingEvent(day, kind, math.sqrt(1 + added)) for day, kind, added, _ in found]


USUAL = ReturnModel(
    Weights(constant=0.0, range=0.19, reversal=0.06, fall=0.11, slide=0.15, slow=0.135, level=0.62),
    week=FLAT_WEEK,
    reaction=0.245,
    scale=0.76,
    scale_of_h=1.34,
)
"""The weights are near the medians of real fits. With no constant, they suit any market."""


class ReturnMemory(msgspec.Struct, frozen=True, gc=False):
    """All that the recursion remembers."""

    level: float
    trend: float
    slow: float
    slow_weight: float
    """The sum of the weights in `slow` so far. Dividing by it removes the starting value's bias."""
    surprise: float
    """A slow mean square of the return over `scale · level`. It strays from 1 when ranges and
    returns drift apart, as they do when a market's hours or the source of its bars change."""
    floor: float | None = None
    """In a run of partial days, the lowest level that was forecast for any of them."""


class Filtered(NamedTuple):
    """A series run through the recursion. Each array holds the value after each move."""

    level: Floats
    slow: Floats
    surprise: Floats
    fast_terms: Floats
    """As in `Levels`."""
    memory: ReturnMemory


class Levels(NamedTuple):
    """The part of `Filtered` that does not depend on the scale, and all that a fit needs."""

    level: Floats
    slow: Floats
    fast_terms: Floats
    """A row each for the range, the reversal, the fall and the slide, less unchanged days."""
    shortfall: Floats
    """What was added to each partial day's true range, with the same columns as `fast_terms`."""
    memory: ReturnMemory


def first_memory(start: float) -> ReturnMemory:
    return ReturnMemory(start, 0.0, start, 1 - SLOW_DECAY, 1.0)


def step(model: ReturnModel, memory: ReturnMemory, move: Move) -> ReturnMemory:
    """Take one day, in constant time."""
    weights, factor, surprise = model.weights, move.factor, memory.surprise
    if not move.outage and abs(move.change) <= FARTHEST_CLOSE * move.true_range:
        expected = model.scale * factor * memory.level + LEAST_VOLATILITY
        size = min(abs(move.change) / expected, _LARGEST_SURPRISE)
        surprise = ewma.step(surprise, size, SURPRISE_DECAY)
    if move.unchanged:
        return msgspec.structs.replace(memory, surprise=surprise)

    true_range, rise, fall = move.true_range / factor, move.rise / factor, move.fall / factor
    floor, shortfall = None, 0.0
    if move.outage:
        floor = min(memory.level, memory.floor or math.inf)
        shortfall = move.outage * max(floor - true_range, 0.0)
    trend = TREND_DECAY * memory.trend + (1 - TREND_DECAY) * (rise - fall)
    slow_weight = SLOW_DECAY * memory.slow_weight + (1 - SLOW_DECAY)
    slow = memory.slow + (1 - SLOW_DECAY) / slow_weight * (true_range + shortfall - memory.slow)
    level = (
        weights.constant
        + weights.range * move.range / factor
        + weights.reversal * max(true_range - rise - fall, 0.0)
        + weights.fall * fall
        + weights.slide * max(-trend, 0.0)
        + model.reaction * shortfall
        + weights.slow * slow
        + weights.level * memory.level
    )
    return ReturnMemory(level, trend, slow, slow_weight, surprise, floor)


def filter_moves(model: ReturnModel, moves: Moves, start: float) -> Filtered:
    """What `first_memory` and then a `step` for each move give, at numpy's speed."""
    levels = levels_of(model, moves, start)
    surprise = surprises(model, moves, levels.level, start)
    memory = msgspec.structs.replace(levels.memory, surprise=float(surprise[-1]))
    return Filtered(levels.level, levels.slow, surprise, levels.fast_terms, memory)


def surprises(model: ReturnModel, moves: Moves, level: Floats, start: float) -> Floats:
    """The surprise after each move, from the level after each."""
    expected = model.scale * moves.factor * np.append(start, level[:-1]) + LEAST_VOLATILITY
    sizes = np.minimum(np.abs(usable_returns(moves)) / expected, _LARGEST_SURPRISE)
    return ewma.variances(sizes, 1.0, SURPRISE_DECAY)[1:]


def levels_of(model: ReturnModel, moves: Moves, start: float) -> Levels:
    """`filter_moves` without the surprise, which is left at 1 in the memory."""
    changed, moves = ~moves.unchanged, moves.changed()
    weights, factor, count = model.weights, moves.factor, len(moves.range)
    true_range, rise, fall = moves.true_range / factor, moves.rise / factor, moves.fall / factor
    trend = recurse((1 - TREND_DECAY) * (rise - fall), [TREND_DECAY])
    reversal, slide = np.maximum(true_range - rise - fall, 0), np.maximum(-trend, 0)
    fast_terms = np.array([moves.range / factor, reversal, fall, slide])
    drive = np.dot([weights.range, weights.reversal, weights.fall, weights.slide], fast_terms)
    drive += weights.constant
    slow_weight = 1 - SLOW_DECAY ** np.arange(2.0, count + 2)

    # A partial day's shortfall needs the level before it, so each one starts a new stretch.
    level, slow, shortfall = np.empty(count), np.empty(count), np.zeros(count)
    last_level, slow_sum, floor = start, (1 - SLOW_DECAY) * start, math.inf
    for first, end in pairwise(sorted({0, *np.flatnonzero(moves.outage).tolist(), count})):
        days = slice(first, end)
        if moves.outage[first]:
            floor = min(last_level, floor) if moves.outage[first - 1] else last_level
            shortfall[first] = moves.outage[first] * max(floor - true_range[first], 0.0)
            true_range[first] += shortfall[first]
            drive[first] += model.reaction * shortfall[first]
        slow_sums = recurse((1 - SLOW_DECAY) * true_range[days], [SLOW_DECAY], slow_sum)
        slow[days] = slow_sums / slow_weight[days]
        level[days] = recurse(drive[days] + weights.slow * slow[days], [weights.level], last_level)
        last_level, slow_sum = level[end - 1], slow_sums[-1]

    memory = first_memory(start)
    if count:
        latest = float(level[-1]), float(trend[-1]), float(slow[-1]), float(slow_weight[-1])
        memory = ReturnMemory(*latest, 1.0, float(floor) if moves.outage[-1] else None)
    level, slow = spread(level, changed, start), spread(slow, changed, start)
    return Levels(level, slow, fast_terms, shortfall, memory)
