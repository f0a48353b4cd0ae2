"""A day's factor: how much more it is expected to move than an ordinary day.

    factor = weekday · early close · √(1 + event variances + echo weight · echo²)

An event adds variance to its own day, and may add some to the day after.
A day is divided by its factor before it enters the recursion, and the forecast is multiplied by
the next day's. An event changes no factor before its own day.
"""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import lru_cache
from operator import mul
from typing import Generic, NamedTuple, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Bars, Floats, Mask
from intgarch.market.calendars import Calendar
from intgarch.market.calendars.base import Days
from intgarch.market.events import EventDay, event_days
from intgarch.returns import echo
from intgarch.returns.echo import EchoMemory, Numbers, Traces
from intgarch.returns.events import EventFactor, EventVariance, on_the_day, on_the_day_after
from intgarch.returns.moves import Move, Moves, weekdays_of
from intgarch.returns.state import ReturnState

Week = tuple[float | None, ...]
"""Each weekday's range over an average day's, from Monday. None where it does not trade."""

_Values = TypeVar("_Values", list[float], Floats)


class Factors(NamedTuple, Generic[_Values]):
    total: _Values
    event: _Values
    """The part of `total` that is due to dated events, so 1 on most days."""
    own: _Values
    """The part of `total` that is due to the symbol's own events, and not to shared ones."""


class FactorModel(msgspec.Struct, frozen=True, gc=False):
    """The part of a `ReturnModel` that gives each day its factor."""

    week: Week
    events: tuple[EventFactor, ...]
    echo: float
    early_close: float

    def take_day(self, state: ReturnState, day: date, move: Move) -> tuple[Move, EchoMemory | None]:
        """The move into `day` with its factor, and the echo's memory after it."""
        usual = self.week[move.weekday] or 1.0
        if state.calendar.closes_early(day):
            usual *= self.early_close
        memory, added, echoed = state.echo, 0.0, 0.0
        if state.events:
            due = self._due(on_the_day, state, [day]) + self._due(on_the_day_after, state, [day])
            added = sum(each.variance for _, each in due) / move.span
        if memory is not None:
            days_later = (day - state.bar.day).days
            echoed = self.echo * echo.echoes_ahead(memory, (days_later,))[0]
            unexplained = move.true_range / (usual * math.sqrt(1 + added))
            memory = echo.step(memory, days_later, None if move.unchanged else unexplained)
        return move.with_factor(usual * math.sqrt(1 + added + echoed)), memory

    def ahead(
        self, state: ReturnState, count: int, first_day: date | None = None
    ) -> Factors[list[float]]:
        """The factors of the next `count` trading days. `first_day` takes the events up to it."""
        days, days_later, early = _days_after(state.calendar, state.bar.day, count)
        usual = self.weekdays_after(state.bar.day.weekday(), count)
        for at in early:
            usual[at] *= self.early_close
        variances, event, own = [1.0] * count, [1.0] * count, [1.0] * count
        if state.echo is None and not state.events:
            return Factors(usual, event, own)
        if state.echo is not None:
            variances = [1 + self.echo * each for each in echo.echoes_ahead(state.echo, days_later)]
        if first_day is not None and first_day > days[0]:
            days = tuple(max(day, first_day) for day in days)
        for at, due in self._due(on_the_day_after, state, days):
            variances[at] += due.variance
        shared_first = sorted(self._due(on_the_day, state, days), key=lambda due: not due[1].shared)
        for at, due in shared_first:
            rise = math.sqrt(1 + due.variance / variances[at])
            variances[at] += due.variance
            event[at] *= rise
            own[at] *= 1.0 if due.shared else rise
        return Factors(list(map(mul, usual, map(math.sqrt, variances))), event, own)

    def of_weekdays(self, weekday: NDArray[np.int64]) -> Floats:
        return np.array([each or 1.0 for each in self.week])[weekday]

    def weekdays_after(self, weekday: int, count: int) -> list[float]:
        """The factors of the trading weekdays that follow one. Holidays are not foreseen."""
        cycle = [each for each in self.week[weekday + 1 :] + self.week[: weekday + 1] if each]
        return (cycle * (count // len(cycle) + 1))[:count]

    def _due(
        self,
        variances: Callable[[Sequence[EventFactor], Sequence[EventDay]], Iterable[EventVariance]],
        state: ReturnState,
        days: Sequence[date],
    ) -> list[tuple[int, EventVariance]]:
        """Each with the index of its day. A day with no bar passes its events on."""
        if not state.events or state.events[0].day > days[-1]:
            return []
        return [
            (bisect_left(days, each.day), each)
            for each in variances(self.events, state.events)
            if state.bar.day < each.day <= days[-1]
        ]


def days_after(calendar: Calendar, day: date, count: int) -> tuple[date, ...]:
    """The trading days to which `FactorModel.ahead` refers."""
    return _days_after(calendar, day, count)[0]


@lru_cache(maxsize=256)
def _days_after(
    calendar: Calendar, last: date, count: int
) -> tuple[tuple[date, ...], tuple[int, ...], tuple[int, ...]]:
    """The next trading days, the calendar days until each, and which of them close early."""
    days = [calendar.day_after(last).day]
    while len(days) < count:
        days.append(calendar.day_after(days[-1]).day)
    early = (at for at, day in enumerate(days) if calendar.closes_early(day))
    return tuple(days), tuple((day - last).days for day in days), tuple(early)


class SeriesFactors:
    """What a `FactorModel` gives for each of a series' moves, all at once."""

    def __init__(self, model: FactorModel, bars: Bars, moves: Moves, start: float) -> None:
        self._model, self._bars, self._days = model, bars, bars.day.astype(np.int64)
        self.events = event_days(bars.events, bars.calendar)
        own_day = sorted(on_the_day(model.events, self.events))
        day_after = sorted(on_the_day_after(model.events, self.events))
        self._variances = sorted(own_day + day_after)
        usual = model.of_weekdays(moves.weekday) * self._early_factors(bars.day[1:])
        added, shared, lingering = (
            _variances_between(some, self._days[:-1], self._days[1:]) / moves.span
            for some in (own_day, [each for each in own_day if each.shared], day_after)
        )
        self._traces, self.echo_memory = None, None
        self.echoes = np.zeros(len(usual))
        if model.echo:
            unexplained = moves.true_range / (usual * np.sqrt(1 + added + lingering))
            self._traces = Traces(self._days[1:], unexplained, moves.unchanged, start)
            self.echoes = self._traces.echoes(self._days[1:], self._days[:-1])
            self.echo_memory = self._traces.memory
        others = 1 + lingering + model.echo * self.echoes
        total = np.sqrt(others + added)
        self.past = Factors(
            usual * total, total / np.sqrt(others), total / np.sqrt(others + shared)
        )
        self.moves = moves._replace(factor=self.past.total)

    def ahead(self, count: int) -> Floats:
        """A row for each of the `count` days after each bar but the first.

        The next bar's day is taken as known, as it is once a holiday has passed with no bar.
        """
        model, bars, last = self._model, self._bars, self._days[1:]
        end = days_after(bars.calendar, bars.day[-1].item(), count)[-1]
        trading = bars.calendar.trading_days(bars.day[0].item().year, end.year)
        rows = np.searchsorted(trading, bars.day[1:], "right") + np.arange(count)[:, None]
        days = trading.astype(np.int64)[rows]
        by_weekday = np.array([model.weekdays_after(day, count) for day in range(7)])
        usual = by_weekday.T[:, weekdays_of(bars)[1:]] * self._early_factors(trading)[rows]
        ends = np.maximum(days, np.append(last[1:], days[0, -1]))
        variance = 1 + _variances_between(self._variances, np.vstack([last, ends[:-1]]), ends)
        if self._traces is not None:
            variance += model.echo * self._traces.echoes(days, last)
        factors: Floats = usual * np.sqrt(variance)
        return factors

    def _early_factors(self, days: Days) -> Floats:
        if self._model.early_close == 1:
            return np.ones(len(days))
        return np.where(early_closes(self._bars.calendar, days), self._model.early_close, 1.0)


def _variances_between(ordered: Sequence[EventVariance], after: Numbers, until: Numbers) -> Floats:
    if not ordered:
        return np.zeros(after.shape)
    days = np.array([each.day for each in ordered], "datetime64[D]").astype(np.int64)
    sums = np.cumsum([0.0, *(each.variance for each in ordered)])
    first, end = days.searchsorted(after, "right"), days.searchsorted(until, "right")
    between: Floats = sums[end] - sums[first]
    return between


def early_closes(calendar: Calendar, days: Days) -> Mask:
    years = range(days[0].item().year, days[-1].item().year + 1)
    early = [day for year in years for day in calendar.early_closes(year)]
    return np.isin(days, np.array(early, "datetime64[D]"))
