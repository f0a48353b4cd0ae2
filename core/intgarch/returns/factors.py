"""A day's factor: how much more it is expected to move than an ordinary day.

    factor = weekday · early close · √(1 + shocks + aftershocks + echo weight · echo²)

A shock is the variance that an event adds to its own day, and an aftershock that of the day after.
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

import numpy as np

from intgarch.market.bars import Bars, Floats, Mask
from intgarch.market.calendars import Calendar
from intgarch.market.calendars.base import Days
from intgarch.market.events import EventDay, event_days
from intgarch.returns import echo
from intgarch.returns.echo import EchoMemory, Numbers, Traces
from intgarch.returns.event_factors import EventFactor, Shock, aftershocks, shocks
from intgarch.returns.model import ReturnModel
from intgarch.returns.moves import Move, Moves, weekdays_of
from intgarch.returns.week import factors_after, factors_of

_Values = TypeVar("_Values", list[float], Floats)


class Factors(NamedTuple, Generic[_Values]):
    total: _Values
    event: _Values
    """The part of `total` that is due to dated events, so 1 on most days."""
    own: _Values
    """The part of `total` that is due to the symbol's own events, and not to shared ones."""


class LastBar(NamedTuple):
    """All that the factors of the days after a bar depend on, beside the model."""

    calendar: Calendar
    day: date
    events: Sequence[EventDay]
    echo: EchoMemory | None


def take_day(
    model: ReturnModel, last: LastBar, day: date, move: Move
) -> tuple[Move, EchoMemory | None]:
    """The move into `day` with its factor, and the echo's memory after it, in constant time."""
    usual = model.week[move.weekday] or 1.0
    if last.calendar.closes_early(day):
        usual *= model.early_close
    memory, added, echoed = last.echo, 0.0, 0.0
    if last.events:
        due = _due(shocks, model, last, [day]) + _due(aftershocks, model, last, [day])
        added = sum(shock.variance for _, shock in due) / move.span
    if memory is not None:
        days_later = (day - last.day).days
        echoed = model.echo * echo.echoes_ahead(memory, (days_later,))[0]
        unexplained = move.true_range / (usual * math.sqrt(1 + added))
        memory = echo.step(memory, days_later, None if move.unchanged else unexplained)
    return move._replace(factor=usual * math.sqrt(1 + added + echoed)), memory


def factors_after_bar(
    model: ReturnModel, last: LastBar, count: int, first_day: date | None = None
) -> Factors[list[float]]:
    """The factors of the next `count` trading days.

    Give `first_day` if the next bar cannot come before it. It then takes the events up to it.
    """
    days, days_later, early = _days_after(last.calendar, last.day, count)
    usual = factors_after(model.week, last.day.weekday(), count)
    for at in early:
        usual[at] *= model.early_close
    variances, event, own = [1.0] * count, [1.0] * count, [1.0] * count
    if last.echo is None and not last.events:
        return Factors(usual, event, own)
    if last.echo is not None:
        variances = [1 + model.echo * each for each in echo.echoes_ahead(last.echo, days_later)]
    if first_day is not None and first_day > days[0]:
        days = tuple(max(day, first_day) for day in days)
    for at, shock in _due(aftershocks, model, last, days):
        variances[at] += shock.variance
    for at, shock in sorted(_due(shocks, model, last, days), key=lambda each: not each[1].shared):
        rise = math.sqrt(1 + shock.variance / variances[at])
        variances[at] += shock.variance
        event[at] *= rise
        own[at] *= 1.0 if shock.shared else rise
    return Factors(list(map(mul, usual, map(math.sqrt, variances))), event, own)


def days_after(calendar: Calendar, day: date, count: int) -> tuple[date, ...]:
    """The trading days to which `factors_after_bar` refers."""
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


def _due(
    shocks_of: Callable[[Sequence[EventFactor], Sequence[EventDay]], Iterable[Shock]],
    model: ReturnModel,
    last: LastBar,
    days: Sequence[date],
) -> list[tuple[int, Shock]]:
    """Each shock with the index of its day. A day with no bar passes its shocks on."""
    if not last.events or last.events[0].day > days[-1]:
        return []
    return [
        (bisect_left(days, shock.day), shock)
        for shock in shocks_of(model.events, last.events)
        if last.day < shock.day <= days[-1]
    ]


class SeriesFactors:
    """What `take_day` and `factors_after_bar` give for each of a series' moves, all at once."""

    def __init__(self, model: ReturnModel, bars: Bars, moves: Moves, start: float) -> None:
        self._model, self._bars, self._days = model, bars, bars.day.astype(np.int64)
        events = event_days(bars.events, bars.calendar)
        on_the_day = sorted(shocks(model.events, events))
        afterwards = sorted(aftershocks(model.events, events))
        self._shocks = sorted(on_the_day + afterwards)
        usual = factors_of(model.week, moves.weekday) * self._early_factors(bars.day[1:])
        added, shared, lingering = (
            _variances_between(each, self._days[:-1], self._days[1:]) / moves.span
            for each in (on_the_day, [shock for shock in on_the_day if shock.shared], afterwards)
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
        by_weekday = np.array([factors_after(model.week, day, count) for day in range(7)])
        usual = by_weekday.T[:, weekdays_of(bars)[1:]] * self._early_factors(trading)[rows]
        ends = np.maximum(days, np.append(last[1:], days[0, -1]))
        variance = 1 + _variances_between(self._shocks, np.vstack([last, ends[:-1]]), ends)
        if self._traces is not None:
            variance += model.echo * self._traces.echoes(days, last)
        factors: Floats = usual * np.sqrt(variance)
        return factors

    def _early_factors(self, days: Days) -> Floats:
        if self._model.early_close == 1:
            return np.ones(len(days))
        return np.where(early_closes(self._bars.calendar, days), self._model.early_close, 1.0)


def _variances_between(ordered: Sequence[Shock], after: Numbers, until: Numbers) -> Floats:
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
