"""A book during the day: what it has made since the closes, and its risk for a day from now.

The morning's correlations and tails stay. Each position takes its live value, and each series its
live forecast. Every figure is the morning's plus a change, so with no change it is exactly that.
"""

import math
from typing import NamedTuple

import numpy as np

from intgarch.market.bars import Floats, Mask
from intgarch.risk.book import as_share
from intgarch.risk.measure import Portfolio
from intgarch.risk.results import PortfolioRisk
from intgarch.risk.valuation import Legs


class LiveFigures(NamedTuple):
    pnl: float
    gross: float
    net: float
    live_share: float
    """The share of the morning's gross that has a live price."""
    volatility_value: float
    var_value: float
    es_value: float
    values: Floats
    pnls: Floats
    """These two are in the order of the morning's positions. One with no value has NaN and 0."""


class LiveBook:
    """Of the portfolio it keeps only a few columns, and four bytes for each pair of series."""

    def __init__(self, portfolio: Portfolio, morning: PortfolioRisk) -> None:
        """`morning` is the portfolio's risk over one day."""
        positions = portfolio.valued.positions
        self._legs = Legs(leg for each in positions for leg in each.legs)
        self.series = self._legs.series
        self._owner = np.repeat(np.arange(len(positions)), [len(each.legs) for each in positions])
        self._values = np.array([np.nan if it.value is None else it.value for it in positions])
        self._in_gross = np.array([it.kind != "cash" and not it.is_missing for it in positions])
        volatility = morning.return_volatility * morning.gross
        self._morning = morning.gross, morning.net, volatility, morning.var_value, morning.es_value
        has_risk = any(portfolio.valued.exposures.values())
        self._risk = _LiveRisk(portfolio, self.series, morning.level) if has_risk else None
        still = np.zeros(len(self.series))
        self._start = self._totals(still, still + np.nan)[0]

    def at(self, moves: Floats, volatilities: Floats) -> LiveFigures:
        """For each of `series`, its log return since the close that valued the book, and the
        `return_volatility` of its live forecast. Where either is NaN, the morning's stands.
        """
        is_live: Mask = ~np.isnan(moves)
        totals, values, pnls = self._totals(np.where(is_live, moves, 0.0), volatilities)
        gross, net, volatility, var, es = (self._morning + (totals - self._start)).tolist()
        share = float(self._legs.share(is_live))
        return LiveFigures(float(pnls.sum()), gross, net, share, volatility, var, es, values, pnls)

    def _totals(self, moves: Floats, volatilities: Floats) -> tuple[Floats, Floats, Floats]:
        revalued, count = self._legs.revalue(moves), len(self._values)
        values = self._values + np.bincount(self._owner, revalued.value - self._legs.value, count)
        exposures, counted = self._legs.exposures(revalued), values[self._in_gross]
        gross = np.abs(counted).sum() or np.abs(exposures).sum()
        risk = self._risk.at(exposures, volatilities) if self._risk else (0.0, 0.0, 0.0)
        pnls = np.asarray(np.bincount(self._owner, revalued.pnl, count), np.float64)
        return np.array([gross, counted.sum(), *risk]), values, pnls


class _LiveRisk:
    def __init__(self, portfolio: Portfolio, series: list[str], level: float) -> None:
        book, losses = portfolio.book, portfolio.losses
        column = {symbol: at for at, symbol in enumerate(series)}
        self._columns = np.array([column[asset.symbol] for asset in book.assets])
        self._exposures = np.array(list(portfolio.valued.exposures.values()))
        self._multiples = losses.tails.at(level)
        self._convexity, self._trust = losses.convexity, losses.hedge_trust

        self._shared, self._own = book.shared, book.own
        outlooks = [asset.outlook(2) for asset in book.assets]
        # Beside a stock, a coin's day may stand for its whole weekend.
        self._days = book.shared / [each.variance[0] - each.own[0] for each in outlooks]
        self._most_own = np.maximum(book.own, [each.own.sum() for each in outlooks])

        # What is left of a tight hedge needs double precision, but the change in it does not.
        self._variance = (losses.volatility * np.abs(self._exposures).sum()) ** 2
        self._slopes = losses.covariance.times(self._exposures) - book.own * self._exposures
        self._matrix = (losses.covariance.matrix() - np.diag(book.own)).astype(np.float32)

    def at(self, exposures: Floats, volatilities: Floats) -> tuple[float, float, float]:
        """The volatility, VaR and ES in money."""
        exposures, before = exposures[self._columns], self._exposures
        if not (size := float(np.abs(exposures).sum())):
            return 0.0, 0.0, 0.0
        scales, own = self._split(volatilities[self._columns])
        change = (exposures * scales - before) / size
        # A threaded product costs far more than it saves at this size.
        along = np.einsum("ij,j->i", self._matrix, change.astype(np.float32))
        variance = (self._variance + exposures**2 @ own - before**2 @ self._own) / size**2
        volatility = math.sqrt(max(variance + change @ (2 * self._slopes / size + along), 0.0))
        var, es = (size * as_share(each * volatility, self._convexity) for each in self._multiples)
        return size * volatility, var, es

    def _split(self, volatilities: Floats) -> tuple[Floats, Floats]:
        """How many times the morning's each shared volatility is, and each series' own variance.

        A series with an event today or tomorrow owes what it has above the ordinary to that event.
        """
        live = volatilities**2 * self._days
        total = np.where(np.isnan(live), self._shared + self._own, live)
        own = np.clip(total - self._shared, 0.0, self._most_own)
        scales = np.sqrt((total - own) / self._shared)
        # The legs of a tight hedge differ by their forecasts' errors, so they are scaled as one.
        risks = np.abs(self._exposures) * np.sqrt(self._shared)
        together = risks @ scales / (risks.sum() or 1.0)
        return scales + self._trust * (together - scales), own
