"""A portfolio on past days, at constant weights: what was forecast for it, and what it lost."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from intgarch.market.bars import Floats
from intgarch.market.calendars.base import Days
from intgarch.returns import Past
from intgarch.risk.assets import Asset
from intgarch.risk.book import Book, Losses, as_share
from intgarch.risk.correlation import variances_by_day
from intgarch.risk.shocks import on_days

_RECORD_DAYS = 250
# The first day that is replayed needs this many before it, for the correlations.
_DAYS_BEFORE = 20


class Record(NamedTuple):
    """Recent days' losses and one-day VaR, as shares of the gross value."""

    day: list[date]
    loss: list[float]
    var: list[float]


def recent_record(book: Book, weights: Floats, losses: Losses, level: float) -> Record:
    """How today's positions would have done against their VaR, with today's fits and tails.

    A day is left out if the return of any position is unknown.
    """
    shocks = book.shocks
    days = shocks.day[max(len(shocks.day) - _RECORD_DAYS - 1, _DAYS_BEFORE) :]
    if len(days) < 2 or not all(len(asset.past.day) for asset in book.assets):
        return Record([], [], [])
    calendar_days = book.book_days.past((each.calendar, each.past.day) for each in book.assets)
    lost = -gains_on(book.assets, weights, calendar_days)[np.searchsorted(calendar_days, days[1:])]
    shared, own = forecasts_on(book.assets, days)
    multiple, _ = losses.tails.at(level)
    volatility, known = volatilities(shocks.values, weights, shared, own), ~np.isnan(lost)
    var = [as_share(multiple * each, losses.convexity) for each in volatility[known].tolist()]
    return Record(days[1:][known].tolist(), lost[known].tolist(), var)


def gains_on(assets: Sequence[Asset], weights: Floats, days: Days) -> Floats:
    """The portfolio's gain on each day, as a share of its gross value, or NaN if unknown."""
    return weights @ np.expm1([on_days(asset.past, days)[0] for asset in assets])


def forecasts_on(assets: Sequence[Asset], days: Days) -> tuple[Floats, Floats]:
    """Each symbol's shared and own variance on each of `days[1:]`, as forecast the day before."""
    shared, own = np.array([_forecasts(asset.past, days) for asset in assets]).swapaxes(0, 1)
    return shared, own


def volatilities(shocks: Floats, weights: Floats, shared: Floats, own: Floats) -> Floats:
    """The portfolio's volatility on the last days of `shocks`, to which the variances refer."""
    together = variances_by_day(shocks, weights[:, None] * np.sqrt(shared))
    return np.sqrt(together + weights**2 @ own)


def _forecasts(past: Past, days: Days) -> tuple[Floats, Floats]:
    """A coin's Monday spans three of its days, which must all be forecast from Friday's level."""
    ends = np.searchsorted(past.day, days, "right")
    first = np.minimum(ends[:-1], len(past.day) - 1)
    end, level = np.maximum(ends[1:], first + 1), (past.volatility / past.factor)[first]
    shared, own = (
        np.append(0.0, np.cumsum(past.factor**2 * share)) for share in (1 - past.own, past.own)
    )
    return level**2 * (shared[end] - shared[first]), level**2 * (own[end] - own[first])
