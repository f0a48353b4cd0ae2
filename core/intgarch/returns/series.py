"""A series run through the return model: where it ends, and what was forecast along the way."""

from functools import cached_property
from typing import NamedTuple

import msgspec
import numpy as np

from intgarch.assumptions import EWMA_DECAY, LARGEST_DRIVE
from intgarch.market.bars import Bars, Floats
from intgarch.market.calendars.base import Days
from intgarch.market.events import still_to_come
from intgarch.market.recent import recents_of
from intgarch.recursion import mean_squares, spread
from intgarch.returns.excursions import Excursions, excursions_of, stretches_of
from intgarch.returns.factors import FactorModel, SeriesFactors
from intgarch.returns.level import LEAST_VOLATILITY, Levels, Recursion, correction
from intgarch.returns.moves import initial_range, moves_of, one_day_returns, parkinson_variance
from intgarch.returns.state import ReturnState


class Past(NamedTuple):
    """Past days, as columns."""

    day: Days
    change: Floats
    """The log return, or NaN if it is not known to be this one day's."""
    volatility: Floats
    """The forecast for that return."""
    factor: Floats
    """The day's factor, which `volatility` includes."""
    own: Floats
    """The share of the day's variance that was due to the symbol's own events."""
    drive: Floats
    """What the day's range, reversal and fall added to the next level, for each unit of level."""
    down: Floats
    up: Floats
    """How far the low lay below the close before, and the high above it. NaN where `change` is."""

    def rows(self, rows: slice) -> "Past":
        return Past._make(column[rows] for column in self)


class Filtered:
    """What `ReturnModel.filter` gives. Its arrays hold the value after each bar but the first."""

    def __init__(
        self, factors: FactorModel, recursion: Recursion, bars: Bars, stand_in: Floats | None
    ) -> None:
        """`stand_in` replaces the level in forecasts, wherever it is not NaN."""
        self._recursion, self._bars, self._stand_in = recursion, bars, stand_in
        self._start = initial_range(bars.full_bar(0), bars.full_bar(1))
        self._factors = SeriesFactors(factors, bars, moves_of(bars), self._start)
        self._moves = self._factors.moves

    @property
    def level(self) -> Floats:
        return self._levels.level

    @cached_property
    def ewma_variance(self) -> Floats:
        """RiskMetrics' variance. This array alone has a value after the first bar too."""
        return mean_squares(self._moves.change, parkinson_variance(self._start), EWMA_DECAY)

    @property
    def state(self) -> ReturnState:
        """After the last bar."""
        bar, ratio = self._bars.full_bar(-1), float(self._variance_ratio[-1])
        return ReturnState(
            self._bars.calendar,
            bar,
            still_to_come(self._factors.events, bar.day),
            recents_of(self._bars).after(-1),
            msgspec.structs.replace(self._levels.memory, variance_ratio=ratio),
            float(self.ewma_variance[-1]),
            self._factors.echo_memory,
            float(self._moves.latest_locked()[-1]),
            int(self._moves.span[-1]),
        )

    def forecasts(self, days: int) -> list[Floats]:
        """What `ReturnModel.forecast` gives after each bar, if it knows the next bar's day."""
        ahead, slow = list(self._factors.ahead(days)), self._levels.slow
        return self._recursion.volatilities(self._forecast_level, slow, self._variance_ratio, ahead)

    def distances(self, excursions: Excursions, volatility: Floats) -> Floats:
        """What `Excursions.prices` gives after each bar, for the `volatility` that was forecast."""
        level = self.level + LEAST_VOLATILITY
        factor, trend = volatility / (self._recursion.scale * level), self._levels.trend / level
        return excursions.distances(volatility, stretches_of(factor, trend))

    def past(self) -> Past:
        """Each day that had a forecast, which is each from the third on."""
        moves, weights = self._moves, self._recursion.weights
        scale = self._recursion.scale * correction(self._variance_ratio[:-1])
        added = np.dot([weights.range, weights.reversal, weights.fall], self._levels.fast_terms[:3])
        drive = spread(added, ~moves.unchanged, 0.0)[1:] / (self.level[:-1] + LEAST_VOLATILITY)
        changes = one_day_returns(self._bars, moves)
        down, up = excursions_of(self._bars, changes)
        return Past(
            day=self._bars.day[2:],
            change=changes[1:],
            volatility=scale * self._forecast_level[:-1] * moves.factor[1:] + LEAST_VOLATILITY,
            factor=moves.factor[1:],
            own=1 - self._factors.past.own[1:] ** -2,
            drive=np.minimum(drive, LARGEST_DRIVE),
            down=down[1:],
            up=up[1:],
        )

    @cached_property
    def _levels(self) -> Levels:
        return self._recursion.levels(self._moves, self._start)

    @cached_property
    def _variance_ratio(self) -> Floats:
        return self._recursion.variance_ratios(self._moves, self.level, self._start)

    @property
    def _forecast_level(self) -> Floats:
        level, locked = self.level, self._moves.latest_locked()
        if self._stand_in is not None:
            level = np.where(np.isnan(self._stand_in), level, self._stand_in)
        floor = self._recursion.least_level(self._variance_ratio, locked, self.ewma_variance[1:])
        return np.asarray(np.maximum(level, floor))
