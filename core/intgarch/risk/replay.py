"""A portfolio on past days, at constant weights: what was forecast for it, and what it lost."""

from datetime import date
from typing import NamedTuple

import numpy as np

from intgarch.market.bars import Floats
from intgarch.risk.book import Book, Losses, as_share
from intgarch.risk.correlation import variances_by_day
from intgarch.risk.hedge import Hedge, Indices
from intgarch.risk.history import History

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
    shocks, history = book.shocks, book.history()
    days = shocks.day[max(len(shocks.day) - _RECORD_DAYS, _DAYS_BEFORE + 1) :]
    if not len(days) or not all(len(asset.past.day) for asset in book.assets):
        return Record([], [], [])
    at = np.searchsorted(history.day, days)
    modelled = variances_by_day(shocks.values, weights[:, None] * np.sqrt(history.shared[:, at]))
    volatility, lost = volatilities(history, weights, at, modelled), -history.gains(weights)[at]
    (multiple, _), known = losses.tails.at(level), ~np.isnan(lost)
    var = [as_share(multiple * each, losses.convexity) for each in volatility[known].tolist()]
    return Record(days[known].tolist(), lost[known].tolist(), var)


def volatilities(history: History, weights: Floats, at: Indices, modelled: Floats) -> Floats:
    """The portfolio's volatility on some days, given the shared variance by the covariance."""
    may_hedge = (modelled < weights**2 @ history.shared[:, at]).any()
    shared = Hedge(history, weights).on_past_days(at, modelled) if may_hedge else modelled
    return np.sqrt(shared + weights**2 @ history.own[:, at])
