"""What an unfinished day says of the level, for the rest of that day and for the next.

A range grows with the root of time. So by the share w of a day, `√w · level` is expected:

    rest = level + LIVE_RESPONSE · (true range so far − √w · level)

The next day's level is the recursion's own step, with the missing range filled in at `rest`.
"""

import math
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple, Self

from msgspec.structs import replace

from intgarch import assumptions as assumed
from intgarch.assumptions import EVENT_AT_ONCE, EVENT_REACTION_TIME
from intgarch.market.bars import Bar
from intgarch.market.calendars import Calendar
from intgarch.market.day_share import DayShare
from intgarch.market.events import EventDay
from intgarch.market.outages import SLIGHT
from intgarch.market.recent import Recent
from intgarch.recursion import mean_square_after
from intgarch.returns.events import on_the_day
from intgarch.returns.factors import Factors
from intgarch.returns.level import LEAST_VOLATILITY, correction
from intgarch.returns.model import ReturnModel
from intgarch.returns.moves import Move, move_between
from intgarch.returns.state import ReturnState


class OpenDay:
    """A day that has not closed. It works out once what stays the same until then."""

    def __init__(self, model: ReturnModel, state: ReturnState, day: date, morning: float) -> None:
        """`morning` is the volatility that was forecast for the day."""
        self._recursion, self._state, last = model.recursion, state, state.bar.day
        self._correction = correction(state.memory.variance_ratio)
        self.expected_range = morning / (model.scale * self._correction)
        """The true range that the morning expected of the whole day."""

        self._span = state.calendar.span(last, day)
        blank = Move(0, 0, 0, 0, 0, day.weekday(), self._span, unchanged=True)
        blank, echo = model.factor_model.take_day(state, day, blank)
        today = model.factors_ahead(state, 1, day)
        tomorrow = model.factors_ahead(replace(state, bar=Bar(day, *state.bar[1:]), echo=echo), 1)
        self._factor, self._level = blank.factor, self.expected_range / today.total[0]
        self.shares, self._next_shares = _shares_of(state.calendar, day)
        self._today = _DayVariance.of(model, today, state.events, last, self.shares)
        self._tomorrow = _DayVariance.of(model, tomorrow, state.events, day, self._next_shares)
        self._whole = self._today.until(1)
        self.has_event = bool(self._today.events or self._tomorrow.events)

    def forecast(self, bar: Bar, traded: float, *, from_last_close: bool) -> tuple[float, float]:
        """The volatility over one trading day from now, and the surprise of the day so far.

        `traded` is the share of the day's hours that `bar` covers. The caller has judged any jump,
        and says whether the move `from_last_close` is real.
        """
        state, recursion = self._state, self._recursion
        previous = state.bar if from_last_close else state.bar._replace(close=None)
        whole = Bar(bar.day, bar.low, bar.high, bar.close, real_jump=True)
        # A range is narrow only for the time that has been traded.
        recent = Recent(state.recent.usual_range * traded, *state.recent[1:])
        move = move_between(previous, whole, self._span, recent).with_factor(self._factor)
        passed = self._today.until(self.shares.after(traded))
        seen = math.sqrt(passed / self._whole)

        after = recursion.step(state.memory, move)
        rest, level = self._level, after.level
        if not move.unchanged:
            rest += assumed.LIVE_RESPONSE * (move.true_range / move.factor - seen * rest)
            level += recursion.reaction * (1 - seen) * rest
        if locked := state.locked if move.unchanged else move.locked * traded:
            ewma = mean_square_after(state.ewma_variance, move.change, assumed.EWMA_DECAY)
            level = max(level, recursion.least_level(after.variance_ratio, locked, ewma))
        rest, level = rest * self._correction, level * correction(after.variance_ratio)
        if bar.partial and (bar.missed is None or bar.missed > SLIGHT * traded):
            floor = self._level * self._correction
            rest, level = max(rest, floor), max(level, floor)

        tomorrow = self._tomorrow.until(self._next_shares.after(traded))
        variance = (self._whole - passed) * rest**2 + tomorrow * level**2
        surprise = move.true_range / (max(seen, assumed.LEAST_EXPECTED_SHARE) * self.expected_range)
        return recursion.scale * math.sqrt(variance) + LEAST_VOLATILITY, surprise


class _DayVariance(NamedTuple):
    """One day's squared factor, and when in the day it falls due."""

    ordinary: float
    events: tuple[tuple[float, float], ...]
    """For each event, the share of the day at which it comes, and what it adds."""

    @classmethod
    def of(
        cls,
        model: ReturnModel,
        factors: Factors[list[float]],
        events: Sequence[EventDay],
        after: date,
        day: DayShare,
    ) -> Self:
        """`factors` starts with this day's. An event with no clock time comes before the open."""
        total, ordinary = factors.total[0] ** 2, (factors.total[0] / factors.event[0]) ** 2
        if total == ordinary:
            return cls(total, ())
        due = [
            (day.at(event.at or 0), each.variance)
            for event in events
            for each in on_the_day(model.events, [event])
            if after < each.day <= day.hours.day
        ]
        unit = (total - ordinary) / (sum(variance for _, variance in due) or 1)
        return cls(ordinary, tuple((start, unit * variance) for start, variance in due))

    def until(self, share: float) -> float:
        """The part that has passed by this share of the day."""
        passed = share * self.ordinary
        for start, variance in self.events:
            if share > start:
                since, left = share - start, 1 - start
                at_once = min(since / min(EVENT_REACTION_TIME, left), 1)
                passed += variance * (EVENT_AT_ONCE * at_once + (1 - EVENT_AT_ONCE) * since / left)
        return passed


@lru_cache(maxsize=64)
def _shares_of(calendar: Calendar, day: date) -> tuple[DayShare, DayShare]:
    """For a day, which may be an extra session, and for the next."""
    today = calendar.day_from(day)
    if today.day != day:
        today = calendar.usual_hours(day)
    return DayShare.of(calendar, today), DayShare.of(calendar, calendar.day_after(day))
