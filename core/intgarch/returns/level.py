"""The recursion of the level, whose equation stands in `ReturnModel`.

`Recursion.advance` is that equation. A real day, an expected day and a simulated day all go
through it. `Recursion.levels` solves it for a whole series at once.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple, Self, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from intgarch import assumptions as assumed
from intgarch.assumptions import SLOW_DECAY, TREND_DECAY
from intgarch.market.bars import Floats
from intgarch.recursion import mean_square_after, mean_squares, recurse, spread
from intgarch.returns.moves import TINY, Move, Moves, usable_returns

LEAST_VOLATILITY = 1e-12
"""A range so narrow that its logarithm rounds to nothing must still give a positive forecast."""

Singles = NDArray[np.float32]
_Values = TypeVar("_Values", float, NDArray[Any])


class Weights(msgspec.Struct, frozen=True):
    """The weight of each term of the equation, under that term's name. None is below zero."""

    constant: float
    range: float
    reversal: float
    fall: float
    slide: float
    slow: float
    level: float


class ReturnMemory(msgspec.Struct, frozen=True, gc=False):
    """All that the recursion remembers. It is stored as JSON, so the names must stay."""

    level: float
    trend: float
    slow: float
    slow_weight: float
    """The sum of the weights in `slow` so far. Dividing by it removes the starting value's bias."""
    variance_ratio: float = msgspec.field(name="surprise")
    floor: float | None = None
    """In a run of partial days, the lowest level that was forecast for any of them."""

    @classmethod
    def first(cls, start: float) -> Self:
        return cls(start, 0.0, start, 1 - SLOW_DECAY, 1.0)


class Levels(NamedTuple):
    """A series run through the recursion. Its first three hold the value after each move."""

    level: Floats
    trend: Floats
    slow: Floats
    fast_terms: Floats
    """A row each for the range, the reversal, the fall and the slide, less unchanged days."""
    shortfall: Floats
    """What was added to each partial day's true range, with the same columns as `fast_terms`."""
    memory: ReturnMemory
    """Its variance ratio is left at 1, since a fit does not yet know the scale."""


class Recursion(msgspec.Struct, frozen=True, gc=False):
    """The part of a `ReturnModel` that takes days once they are divided by their factors."""

    weights: Weights
    reaction: float
    scale: float

    def advance(
        self,
        level: _Values,
        trend: _Values,
        slow: _Values,
        change: _Values,
        true_range: _Values,
        drive: _Values,
        slow_decay: float = SLOW_DECAY,
    ) -> tuple[_Values, _Values, _Values]:
        """The level, the trend and the slow average after one day, on one path or on many.

        `change` is the day's return divided by the scale. `true_range` is a multiple of the level,
        and so is `drive`, which is the weighted sum of the day's range, reversal and fall.
        """
        weights = self.weights
        trend = TREND_DECAY * trend + (1 - TREND_DECAY) * self.scale * change
        slow = slow_decay * slow + (1 - slow_decay) * level * true_range
        # These work in place, which on a million paths saves copying them.
        after: _Values = abs(trend) - trend  # Twice the slide.
        after *= weights.slide / 2
        after += weights.constant + weights.slow * slow
        after += level * (drive + weights.level)
        return after, trend, slow

    def step(self, memory: ReturnMemory, move: Move) -> ReturnMemory:
        """Take a real day."""
        weights, factor, ratio = self.weights, move.factor, memory.variance_ratio
        if not move.outage and abs(move.change) <= assumed.FARTHEST_CLOSE * move.true_range:
            shock = abs(move.change) / (self.scale * factor * memory.level + LEAST_VOLATILITY)
            shock = min(shock, assumed.LARGEST_SHOCK_IN_RATIO)
            ratio = mean_square_after(ratio, shock, assumed.VARIANCE_RATIO_DECAY)
        if move.unchanged:
            return msgspec.structs.replace(memory, variance_ratio=ratio)

        true_range, rise, fall = move.true_range / factor, move.rise / factor, move.fall / factor
        floor, shortfall = None, 0.0
        if move.outage:
            floor = min(memory.level, memory.floor or math.inf)
            shortfall = move.outage * max(floor - true_range, 0.0)
        drive = (
            weights.range * move.range / factor
            + weights.reversal * max(true_range - rise - fall, 0.0)
            + weights.fall * fall
            + self.reaction * shortfall
        )
        level, slow_weight = memory.level + TINY, SLOW_DECAY * memory.slow_weight + (1 - SLOW_DECAY)
        day = (rise - fall) / self.scale, (true_range + shortfall) / level, drive / level
        slow_decay = 1 - (1 - SLOW_DECAY) / slow_weight
        level, trend, slow = self.advance(level, memory.trend, memory.slow, *day, slow_decay)
        return ReturnMemory(level, trend, slow, slow_weight, ratio, floor)

    def volatilities(
        self, level: _Values, slow: _Values, variance_ratio: _Values, factors: list[_Values]
    ) -> list[_Values]:
        """The volatility over one day, over two, and so on for as many as there are `factors`."""
        scale, variance, path = self.scale * correction(variance_ratio), level * 0.0, []
        levels = self._expected_levels(level, slow)
        for factor, widening, level in zip(factors, _widenings(len(factors)), levels, strict=False):
            expected = factor * level
            variance = variance + widening * expected * expected
            path.append(scale * variance**0.5 + LEAST_VOLATILITY)
        return path

    def _expected_levels(self, level: _Values, slow: _Values) -> Iterator[_Values]:
        """The level of each day to come, if each day before it is as expected."""
        yield level
        # Such a day's true range is its level, and `reaction` covers all of its fast terms. That
        # makes `advance` linear, so three calls give its slopes, and each close saves twenty.
        day = 0.0, 1.0, self.reaction
        constant, _, _ = self.advance(0.0, 0.0, 0.0, *day)
        kept, _, slow_taken = self.advance(1.0, 0.0, 0.0, *day)
        from_slow, _, slow_kept = self.advance(0.0, 0.0, 1.0, *day)
        kept, from_slow = kept - constant, from_slow - constant
        while True:
            level, slow = (
                constant + kept * level + from_slow * slow,
                slow_kept * slow + slow_taken * level,
            )
            yield level

    def least_level(self, variance_ratio: _Values, locked: _Values, ewma: _Values) -> _Values:
        """A floor for the level after a locked day, whose range says nothing of the risk.

        It is set by EWMA's variance, which needs only closes.
        """
        scale = self.scale * correction(variance_ratio)
        floor: _Values = assumed.SHARE_OF_EWMA * locked * ewma**0.5 / scale
        return floor

    def levels(self, moves: Moves, start: float) -> Levels:
        """What a `step` for each move gives, at numpy's speed."""
        changed, moves = ~moves.unchanged, moves.changed()
        weights, factor, count = self.weights, moves.factor, len(moves.range)
        true_range, rise, fall = moves.true_range / factor, moves.rise / factor, moves.fall / factor
        trend = recurse((1 - TREND_DECAY) * (rise - fall), [TREND_DECAY])
        reversal, slide = np.maximum(true_range - rise - fall, 0), np.maximum(-trend, 0)
        fast_terms = np.array([moves.range / factor, reversal, fall, slide])
        added = np.dot([weights.range, weights.reversal, weights.fall, weights.slide], fast_terms)
        added += weights.constant
        slow_weight = 1 - SLOW_DECAY ** np.arange(2.0, count + 2)

        # A partial day's shortfall needs the level before it, so each one starts a new stretch.
        level, slow, shortfall = np.empty(count), np.empty(count), np.zeros(count)
        last, slow_sum, floor = start, (1 - SLOW_DECAY) * start, math.inf
        for first, end in pairwise(sorted({0, *np.flatnonzero(moves.outage).tolist(), count})):
            days = slice(first, end)
            if moves.outage[first]:
                floor = min(last, floor) if moves.outage[first - 1] else last
                shortfall[first] = moves.outage[first] * max(floor - true_range[first], 0.0)
                true_range[first] += shortfall[first]
                added[first] += self.reaction * shortfall[first]
            slow_sums = recurse((1 - SLOW_DECAY) * true_range[days], [SLOW_DECAY], slow_sum)
            slow[days] = slow_sums / slow_weight[days]
            level[days] = recurse(added[days] + weights.slow * slow[days], [weights.level], last)
            last, slow_sum = level[end - 1], slow_sums[-1]

        memory = ReturnMemory.first(start)
        if count:
            latest = float(level[-1]), float(trend[-1]), float(slow[-1]), float(slow_weight[-1])
            memory = ReturnMemory(*latest, 1.0, float(floor) if moves.outage[-1] else None)
        level, slow = spread(level, changed, start), spread(slow, changed, start)
        return Levels(level, spread(trend, changed, 0.0), slow, fast_terms, shortfall, memory)

    def variance_ratios(self, moves: Moves, level: Floats, start: float) -> Floats:
        """The variance ratio after each move, from the level after each."""
        expected = self.scale * moves.factor * np.append(start, level[:-1]) + LEAST_VOLATILITY
        shocks = np.abs(usable_returns(moves)) / expected
        shocks = np.minimum(shocks, assumed.LARGEST_SHOCK_IN_RATIO)
        return mean_squares(shocks, 1.0, assumed.VARIANCE_RATIO_DECAY)[1:]


def correction(variance_ratio: _Values) -> _Values:
    """The factor that corrects the scale. The fit and the recent returns have equal weight."""
    root: _Values = ((1 + variance_ratio) / 2) ** 0.5
    return root


def paths(
    starts: Sequence[tuple[Recursion, ReturnMemory]],
    shocks: Floats,
    drives: Floats,
    volatilities: Floats,
    draws: Iterable[NDArray[np.int64]],
) -> Iterator[tuple[Singles, Singles, Singles]]:
    """`ReturnModel.simulate`. One recursion, whose weights are arrays, runs all the symbols.

    Each day gives each path's return and level, and the unit that turns both into log returns.
    """
    *weights, reaction, scale, trend, slow = _by_day([_relative(*each) for each in starts])
    recursion = Recursion(Weights(*weights), reaction, scale)
    past_shocks, past_drives = _by_day(shocks), _by_day(drives)
    past_ranges = past_drives / np.maximum(past_drives.mean(axis=0), np.float32(1e-12))
    level = np.ones(len(starts), np.float32)
    for volatility, drawn in zip(_by_day(volatilities), draws, strict=True):
        level = np.broadcast_to(level, (len(drawn), len(starts)))
        change = level * past_shocks.take(drawn, axis=0)
        yield change, level, volatility / np.sqrt(np.einsum("ij,ij->j", level, level) / len(drawn))
        true_range, drive = past_ranges.take(drawn, axis=0), past_drives.take(drawn, axis=0)
        level, trend, slow = recursion.advance(level, trend, slow, change, true_range, drive)
        np.minimum(level, assumed.HIGHEST_LEVEL * level.mean(axis=0), out=level)


def _relative(recursion: Recursion, memory: ReturnMemory) -> tuple[float, ...]:
    """The parameters, the trend and the slow average, in units of the present level."""
    level = max(memory.level, LEAST_VOLATILITY)
    constant, *weights = msgspec.structs.astuple(recursion.weights)
    averages = memory.trend / level, memory.slow / level
    return constant / level, *weights, recursion.reaction, recursion.scale, *averages


def _by_day(rows: Floats | list[tuple[float, ...]]) -> Singles:
    """Transposed, so that drawing a day reads one run of memory, and at half the size."""
    return np.ascontiguousarray(np.transpose(rows), dtype=np.float32)


@cache
def _widenings(days: int) -> tuple[float, ...]:
    """For each day to come, the level's mean square over its squared mean."""
    excess, decay = assumed.LEVEL_SPREAD, assumed.LEVEL_SPREAD_DECAY
    return tuple(1 + excess * (1 - decay**day) / (1 - decay) for day in range(days))
