"""The variance of one trading day from now: the rest of today, and as much of tomorrow."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple, Self

from intgarch.market.day_share import DayShare
from intgarch.market.events import EventDay
from intgarch.returns.event_factors import shocks
from intgarch.returns.factors import Factors
from intgarch.returns.model import ReturnModel

# Most of an event's variance comes in the gap or the minutes that follow it, taken as this share of
# the day. What is left comes evenly until the close.
_AT_ONCE, _REACTION_TIME = 0.7, 0.04


class DayVariance(NamedTuple):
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
            (day.at(event.at or 0), shock.variance)
            for event in events
            for shock in shocks(model.events, [event])
            if after < shock.day <= day.hours.day
        ]
        unit = (total - ordinary) / (sum(variance for _, variance in due) or 1)
        return cls(ordinary, tuple((start, unit * variance) for start, variance in due))

    def until(self, share: float) -> float:
        """The part that has passed by this share of the day."""
        passed = share * self.ordinary
        for start, variance in self.events:
            if share > start:
                since, left = share - start, 1 - start
                at_once = min(since / min(_REACTION_TIME, left), 1)
                passed += variance * (_AT_ONCE * at_once + (1 - _AT_ONCE) * since / left)
        return passed
