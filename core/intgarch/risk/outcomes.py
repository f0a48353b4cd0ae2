"""A book's published figures, held against what came: its record, and why its VaR changed."""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal, Self

import msgspec
import numpy as np

from intgarch.market.bars import Bars
from intgarch.risk.assets import Asset
from intgarch.risk.closes import log_closes
from intgarch.risk.measure import Portfolio
from intgarch.risk.results import PortfolioRisk
from intgarch.risk.valuation import Leg, Legs, ValuedBook, ValuedPosition

SCORED_DAYS = 250
_RATE = 0.01
# A day on which less of the gross has prices says too little of the book's VaR.
_LEAST_COVERED = 0.9
# Basel's zones start where this share of right models would have as few breaches, or fewer.
_YELLOW, _RED = 0.95, 0.9999

Light = Literal["green", "yellow", "red"]


class Held(msgspec.Struct, frozen=True, kw_only=True):
    """What a day's 99% figures were made for. It is stored as JSON, so the names must stay."""

    day: date
    since: date
    """The day at whose close the horizon started."""
    currency: str | None
    gross: float
    var_value: float
    es_value: float
    digest: str
    """Of the positions file."""
    legs: list[Leg]

    @classmethod
    def of(cls, portfolio: Portfolio, risk: PortfolioRisk, digest: str) -> Self:
        return cls(
            day=risk.day,
            since=portfolio.book.passed if portfolio.assets else risk.as_of,
            currency=risk.currency,
            gross=risk.gross,
            var_value=risk.var_value,
            es_value=risk.es_value,
            digest=digest,
            legs=portfolio.valued.legs,
        )

    @property
    def series(self) -> set[str]:
        return {symbol for leg in self.legs for symbol in leg.moved_by}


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


def outcomes_of(helds: Sequence[Held], prices: Mapping[str, Bars]) -> list[Outcome]:
    """Both closes come from today's bars, so a split or a correction since is allowed for."""
    days = np.array([(each.since, each.day) for each in helds], "datetime64[D]").reshape(-1, 2)
    series = set().union(*(each.series for each in helds)) & prices.keys()
    moves = {symbol: np.diff(log_closes(prices[symbol], days))[:, 0] for symbol in series}
    outcomes = []
    for at, held in enumerate(helds):
        legs = Legs(held.legs)
        moved = np.array([moves[it][at] if it in moves else np.nan for it in legs.series])
        covered = float(legs.share(~np.isnan(moved)))
        pnl = float(legs.revalue(np.nan_to_num(moved)).pnl.sum())
        outcome = Outcome(
            day=held.day,
            currency=held.currency,
            gross=held.gross,
            var_value=held.var_value,
            es_value=held.es_value,
            pnl=pnl if held.gross and covered >= _LEAST_COVERED else None,
            covered=covered,
        )
        outcomes.append(outcome)
    return outcomes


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


def change_of(
    before: Held, now: Held, prices: Mapping[str, Bars], assets: Mapping[str, Asset]
) -> Change | None:
    """The market's part is what the VaR would have done with no trade, and the rest is trading."""
    if before.currency != now.currency:
        return None
    untraded = now.var_value
    if (before.digest, before.series) != (now.digest, now.series):
        untraded = _var_today(before, prices, assets)
    market = untraded - before.var_value
    return Change(before.day, now.var_value - before.var_value, now.var_value - untraded, market)


def _var_today(held: Held, prices: Mapping[str, Bars], assets: Mapping[str, Asset]) -> float:
    """A quantity has moved with its price since, and an amount of money has stayed as it was."""
    kept = [it for it in held.legs if all(symbol in assets for symbol in it.moved_by)]
    legs, since = Legs(kept), np.datetime64(held.since)
    ends = (log_closes(prices[it], np.array([since, prices[it].day[-1]])) for it in legs.series)
    values, gains = legs.revalue(np.nan_to_num([last - first for first, last in ends]))
    positions = []
    for leg, value, gain in zip(kept, values.tolist(), gains.tolist(), strict=True):
        paid = leg.paid and leg.paid + gain
        today = leg._replace(value=value, paid=paid) if leg.is_quantity else leg
        position = ValuedPosition(
            symbol=leg.series or "",
            kind="security" if leg.series else "cash",
            currency=None,
            value=today.value,
            series=leg.series,
            legs=(today,),
        )
        positions.append(position)
    return Portfolio(ValuedBook(held.currency, tuple(positions), {}), assets, 1).risk(99).var_value
