"""A book's published figures, held against what came: its record, and why its VaR changed."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Self

import msgspec
import numpy as np

from intgarch.market.bars import Bars
from intgarch.risk.assets import Asset
from intgarch.risk.closes import log_closes
from intgarch.risk.measure import Portfolio
from intgarch.risk.results import PortfolioRisk
from intgarch.risk.scorecard import Change, Outcome
from intgarch.risk.valuation import Leg, Legs, ValuedBook, ValuedPosition

# A day on which less of the gross has prices says too little of the book's VaR.
_LEAST_COVERED = 0.9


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


def change_of(
    before: Held, now: Held, prices: Mapping[str, Bars], assets: Mapping[str, Asset]
) -> Change | None:
    """The market's part is what the VaR would have done with no trade, and the rest is trading.

    None if the earlier positions cannot be measured beside today's.
    """
    if before.currency != now.currency or not before.series <= assets.keys():
        return None
    untraded = now.var_value
    if (before.digest, before.series) != (now.digest, now.series):
        untraded = _var_today(before, prices, assets)
    market = untraded - before.var_value
    return Change(before.day, now.var_value - before.var_value, now.var_value - untraded, market)


def _var_today(held: Held, prices: Mapping[str, Bars], assets: Mapping[str, Asset]) -> float:
    """A quantity has moved with its price since, and an amount of money has stayed as it was."""
    legs, since = Legs(held.legs), np.datetime64(held.since)
    ends = (log_closes(prices[it], np.array([since, prices[it].day[-1]])) for it in legs.series)
    values, gains = legs.revalue(np.nan_to_num([last - first for first, last in ends]))
    positions = []
    for leg, value, gain in zip(held.legs, values.tolist(), gains.tolist(), strict=True):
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
