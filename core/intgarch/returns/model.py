"""The model: its equation, its parameters, and all that can be done with it."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import Self

import msgspec
import numpy as np
from msgspec.structs import asdict
from numpy.typing import NDArray

from intgarch.assumptions import EWMA_DECAY
from intgarch.market.bars import Bar, Bars, Floats
from intgarch.market.calendars import Calendar
from intgarch.market.events import EventDay, still_to_come
from intgarch.market.recent import Recent, recent_after
from intgarch.recursion import mean_square_after
from intgarch.returns import echo, fitting
from intgarch.returns.events import ComingEvent, EventFactor, factor_of, on_the_day
from intgarch.returns.excursions import Excursions, excursions_of, stretches_of
from intgarch.returns.extremes import simulate_extremes
from intgarch.returns.factors import FactorModel, Factors, Week, days_after
from intgarch.returns.level import (
    LEAST_VOLATILITY,
    Recursion,
    ReturnMemory,
    Singles,
    Weights,
    paths,
)
from intgarch.returns.moves import initial_range, move_between, one_day_returns, parkinson_variance
from intgarch.returns.series import Filtered, Past
from intgarch.returns.state import ReturnState

HORIZONS = (5, 10, 21)
"""The longer horizons, in trading days."""


class ReturnModel(msgspec.Struct, frozen=True):
    """Forecasts tomorrow's true range, the `level`, and scales it to the return's volatility.

        level[t+1] = constant + range·range[t] + reversal·reversal[t] + fall·fall[t]
                     + slide·max(−trend[t], 0) + slow·slow[t] + level·level[t]

        volatility = level · factor · scale · √((1 + variance_ratio) / 2)

    `reversal` is the part of the true range that the close did not keep, and `fall` the size of a
    negative return. `trend` is a fast average of returns, and `slow` a slow one of true ranges.
    Each day is first divided by its `factor`, which `factors.py` explains. `variance_ratio` is a
    slow mean square of the return over `level · factor · scale`, so it stays near 1 while the
    scale is right. `intgarch.assumptions` holds the numbers that are not fitted.

    The fields are stored as JSON, so their names must stay. `TYPICAL` serves until there is a fit:

    >>> import intgarch
    >>> days = {"date": ["2024-01-02", "2024-01-03"], "low": [99, 99], "high": [101, 101]}
    >>> calm = TYPICAL.filter(intgarch.to_bars(days | {"close": [100, 100]})).state
    >>> [f"{each:.2%}" for each in TYPICAL.forecast(calm, days=2)]  # Over one day, and over two.
    ['1.53%', '2.17%']
    >>> fallen = TYPICAL.step(calm, Bar(date(2024, 1, 4), low=94, high=100, close=95))
    >>> f"{TYPICAL.forecast(fallen, days=1)[0]:.2%}"
    '2.82%'
    """

    weights: Weights
    week: Week
    reaction: float
    """What a unit of true range adds to the next level on average, through the four fast terms."""
    scale: float
    """The return's standard deviation for each unit of level."""
    scale_of_h: float
    """The same for each unit of the paper's h, which stands in on days with no close."""
    events: tuple[EventFactor, ...] = ()
    """Any other kind of event has its typical factor."""
    echo: float = 0.0
    """The weight of the echo, which is 0 for a symbol whose history shows none."""
    early_close: float = 1.0
    """The factor of a short session."""
    excursions: Excursions = Excursions()
    """How far a day's low and high lie from the last close, for each unit of volatility."""

    def fit(self, bars: Bars, h: Floats, k: float) -> tuple[Self, Floats]:
        """The model that these bars show, drawn towards this one, and their shocks under it.

        `h` holds the paper's forecast for each bar but the first, and `k` is its parameter.
        """
        moves, factors, start = fitting.fit_factors(self.factor_model, self.recursion, bars)
        fitted = fitting.fit_recursion(self.recursion, moves, start, h, k)
        multiples = excursions_of(bars, one_day_returns(bars, moves)) / fitted.volatilities
        parts = asdict(factors) | asdict(fitted.recursion)
        excursions = self.excursions.fit(*multiples)
        model = type(self)(**parts, scale_of_h=fitted.scale_of_h, excursions=excursions)
        return model, fitted.shocks

    def filter(self, bars: Bars, h: Floats | None = None) -> Filtered:
        """Take two or more bars at once, to the same end as `start` and a `step` for each.

        `h` is as in `forecast`, after each bar but the first, with NaN in place of None.
        """
        stand_in = None if h is None else h * self.scale_of_h / self.scale
        return Filtered(self.factor_model, self.recursion, bars, stand_in)

    def start(self, calendar: Calendar, first: Bar, second: Bar) -> ReturnState:
        """The state after the first bar. The second only helps to set the averages' start."""
        start, recent = initial_range(first, second), recent_after(Recent(), None, first)
        memory, echoes = ReturnMemory.first(start), echo.first_memory(start) if self.echo else None
        return ReturnState(calendar, first, (), recent, memory, parkinson_variance(start), echoes)

    def step(self, state: ReturnState, bar: Bar) -> ReturnState:
        """Take the next bar, in constant time."""
        span = state.calendar.span(state.bar.day, bar.day)
        move = move_between(state.bar, bar, span, state.recent, state.events)
        move, echoes = self.factor_model.take_day(state, bar.day, move)
        return ReturnState(
            state.calendar,
            bar,
            still_to_come(state.events, bar.day),
            recent_after(state.recent, state.bar, bar),
            self.recursion.step(state.memory, move),
            mean_square_after(state.ewma_variance, move.change, EWMA_DECAY),
            echoes,
            state.locked if move.unchanged else move.locked,
            move.span,
        )

    def forecast(
        self, state: ReturnState, days: int, first_day: date | None = None, h: float | None = None
    ) -> list[float]:
        """The return's volatility over the next day, over the next two, and so on up to `days`.

        If days have passed with no bar, `first_day` is the first that can still have one, and it
        takes their events. If the paper's `h` is given, it stands in for the level.
        """
        recursion, memory, ratio = self.recursion, state.memory, state.memory.variance_ratio
        level = memory.level if h is None else h * self.scale_of_h / self.scale
        if state.locked:
            level = max(level, recursion.least_level(ratio, state.locked, state.ewma_variance))
        factors = self.factors_ahead(state, days, first_day).total
        return recursion.volatilities(level, memory.slow, ratio, factors)

    def stretches(self, memory: ReturnMemory, volatility: float) -> tuple[float, float]:
        """How `excursions` are stretched on the next day, for which `volatility` is forecast."""
        level = memory.level + LEAST_VOLATILITY
        return stretches_of(volatility / (self.scale * level), memory.trend / level)

    @staticmethod
    def simulate(
        starts: Sequence[tuple["ReturnModel", ReturnMemory]],
        shocks: Floats,
        drives: Floats,
        volatilities: Floats,
        draws: Iterable[NDArray[np.int64]],
    ) -> Iterator[Singles]:
        """Each coming day's returns, with a row for each path and a column for each symbol.

        The arrays have a row for each of `starts`. `shocks` and `drives` have a column for each
        past day, as in `Past`, and `draws` says for each coming day which one each path lives
        through again. `volatilities` sets the size of each coming day's returns, and the recursion
        sets how that size differs from path to path.
        """
        recursions = [(model.recursion, memory) for model, memory in starts]
        days = paths(recursions, shocks, drives, volatilities, draws)
        return (change * unit for change, _, unit in days)

    def simulate_extremes(self, memory: ReturnMemory, past: Past, volatilities: Floats) -> Floats:
        """How far each path ever gets below the last close, and above it, as two rows.

        The paths are those of `simulate`, and each of their days has a past day's low and high.
        """
        return simulate_extremes(self.recursion, self.excursions, memory, past, volatilities)

    def factors_ahead(
        self, state: ReturnState, days: int, first_day: date | None = None
    ) -> Factors[list[float]]:
        """The factors of the days that `forecast` covers."""
        return self.factor_model.ahead(state, days, first_day)

    def events_ahead(
        self,
        calendar: Calendar,
        last: date,
        events: Sequence[EventDay],
        days: int,
        first_day: date | None = None,
    ) -> tuple[ComingEvent, ...]:
        """The events behind `factors_ahead` after a bar of the day `last`, in order."""
        first_day = first_day or last
        end = max(days_after(calendar, last, days)[-1], first_day)
        return tuple(
            ComingEvent(max(each.day, first_day), each.kind, each.factor)
            for each in sorted(on_the_day(self.events, events))
            if last < each.day <= end
        )

    def event_factors(self, events: Sequence[EventDay]) -> list[ComingEvent]:
        """Each event with its factor. One with no time may be listed on two days."""
        found = on_the_day(self.events, events)
        return [ComingEvent(each.day, each.kind, each.factor) for each in found]

    def factor_of(self, kind: str) -> EventFactor:
        """What has been learnt of a kind of event, or else what is typical of it."""
        return factor_of(self.events, kind)

    @property
    def recursion(self) -> Recursion:
        return Recursion(self.weights, self.reaction, self.scale)

    @property
    def factor_model(self) -> FactorModel:
        return FactorModel(self.week, self.events, self.echo, self.early_close)


TYPICAL = ReturnModel(
    Weights(constant=0.0, range=0.19, reversal=0.06, fall=0.11, slide=0.15, slow=0.135, level=0.62),
    week=(1.0,) * 7,
    reaction=0.245,
    scale=0.76,
    scale_of_h=1.34,
)
"""The weights are near the medians of real fits. With no constant, they suit any market."""
