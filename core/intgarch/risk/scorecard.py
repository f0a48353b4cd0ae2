"""What a portfolio's message says of its own past. Clients import this, so it loads no model."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Literal

import msgspec

SCORED_DAYS = 250
_RATE = 0.01
# Basel's zones start where this share of right models would have as few breaches, or fewer.
_YELLOW, _RED = 0.95, 0.9999

Light = Literal["green", "yellow", "red"]


class Outcome(msgspec.Struct, frozen=True, kw_only=True):
    """A day's figures, and what its positions made. It is stored, so the names must stay."""

    day: date
    currency: str | None
    gross: float
    var_value: float
    es_value: float
    pnl: float | None
    """None if too little is `covered`. A position with no prices counts as unchanged."""
    covered: float


class Scorecard(msgspec.Struct, frozen=True):
    days: int
    breaches: int
    expected: float
    light: Light
    last: Outcome


class Change(msgspec.Struct, frozen=True):
    """How far the VaR has moved from the one for the day `since`, and the two parts of that."""

    since: date
    var_value: float
    positions: float
    market: float


def scorecard_of(outcomes: Sequence[Outcome]) -> Scorecard | None:
    """Of the last days that have a `pnl`. `outcomes` are oldest first."""
    scored = [each for each in outcomes if each.pnl is not None][-SCORED_DAYS:]
    if not scored:
        return None
    days, breaches = len(scored), sum(-(each.pnl or 0.0) > each.var_value for each in scored)
    expected = round(days * _RATE, 2)
    return Scorecard(days, breaches, expected, traffic_light(breaches, days), scored[-1])


def traffic_light(breaches: int, days: int) -> Light:
    """Basel's zone for a 99% VaR. Over a few days, its rule would fault even a clean record.

    >>> [traffic_light(each, 250) for each in (4, 5, 9, 10)]
    ['green', 'yellow', 'yellow', 'red']
    """
    as_few = sum(
        math.comb(days, count) * _RATE**count * (1 - _RATE) ** (days - count)
        for count in range(breaches + 1)
    )
    return "green" if as_few < _YELLOW or not breaches else "yellow" if as_few < _RED else "red"
