"""The risk of signed positions over a horizon.

The covariance gives the portfolio's volatility. Scenarios give its tails: the past days themselves
for one day, and simulated paths for more. Each scenario is valued in money, so a long position can
lose no more than its value, and a short one can. A tight hedge takes both from its own record.
"""

import math
import zlib
from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from msgspec.structs import astuple

from intgarch.assumptions import HISTORY_DAYS
from intgarch.market.bars import Floats
from intgarch.market.calendars import Calendar
from intgarch.market.calendars.base import Days
from intgarch.risk.assets import Asset, Outlook
from intgarch.risk.correlation import Covariance, covariance_of, running_sizes
from intgarch.risk.hedge import Hedge
from intgarch.risk.history import History, history_of
from intgarch.risk.paths import simulate
from intgarch.risk.shocks import Shocks, shocks_of
from intgarch.risk.tails import FAT_TAILS, Tails, fit_tails

# No scenario multiplies a price by more than e to this power, so that no figure overflows.
_LARGEST_RETURN = 30.0
# A symbol further behind than this keeps its last forecast, which would otherwise fade.
_MOST_DAYS_BEHIND = 5


class Losses(NamedTuple):
    """A portfolio's distribution of losses, as shares of its gross value."""

    volatility: float
    tails: Tails
    """Of the loss as a log return, in multiples of `volatility`."""
    convexity: float
    """−1 for longs alone, and otherwise the shorts' share of the gross value."""
    covariance: Covariance
    """Of the symbols. At the portfolio's weights it gives `volatility`."""
    hedge_trust: float
    """From 0 to 1: how far the volatility is that of a tight hedge's own record."""

    def log_returns(self, level: float) -> tuple[float, float]:
        var, es = self.tails.at(level)
        return var * self.volatility, es * self.volatility

    def shares(self, level: float) -> tuple[float, float]:
        var, es = (as_share(each, self.convexity) for each in self.log_returns(level))
        return var, es


def as_share(loss: float, convexity: float) -> float:
    """The share of its value that a position loses in a log return against it.

    >>> round(as_share(0.1, -1), 4), round(as_share(0.1, 1), 4)  # A long, and a short.
    (0.0952, 0.1052)
    """
    return math.expm1(min(convexity * loss, _LARGEST_RETURN)) / convexity


class BookDays:
    """The days of a portfolio whose symbols keep different calendars.

    A portfolio's week is the weekdays that all its symbols share. Beside a stock, a coin's weekend
    therefore counts towards Monday. Its days are the days of that week on which any of its
    exchanges trades.
    """

    def __init__(self, calendars: Iterable[Calendar], as_of: date) -> None:
        weeks = {each: _week(each, as_of) for each in set(calendars)}
        all_week = frozenset(range(7))
        self._week = all_week.intersection(*weeks.values()) or all_week
        # A market that never closes would make a trading day of every holiday.
        self._leading = {each for each, week in weeks.items() if week != all_week} or set(weeks)

    def past(self, series: Iterable[tuple[Calendar, Days]]) -> Days:
        """The portfolio's days among those on which its symbols have bars."""
        numbers = [days.view(np.int64) for calendar, days in series if calendar in self._leading]
        ends = [int(each[at]) for each in numbers if len(each) for at in (0, -1)] or [0]
        first = min(ends)
        has_bar = np.zeros(max(ends) - first + 1, np.bool_)
        for each in numbers:
            has_bar[each - first] = True
        traded = np.flatnonzero(has_bar) + first
        # numpy's day 0 was a Thursday.
        in_week = np.isin((traded + 3) % 7, list(self._week))
        return np.asarray(traded[in_week], "datetime64[D]")

    def after(self, day: date, count: int) -> Sequence[date]:
        days: list[date] = []
        while len(days) < count:
            day = min(calendar.day_after(day).day for calendar in self._leading)
            if day.weekday() in self._week:
                days.append(day)
        return days


@lru_cache(maxsize=256)
def _week(calendar: Calendar, as_of: date) -> frozenset[int]:
    """The weekdays on which a market usually trades. Neither holidays nor rare sessions count."""
    weekdays = [each.day.weekday() for each in calendar.days_between(as_of, as_of + timedelta(69))]
    return frozenset(day for day in range(7) if weekdays.count(day) > 5)


class Book:
    """Some symbols over the `days` trading days after the latest of their last bars.

    If only some are `held`, those set the days, so that a closed position changes no horizon.
    """

    def __init__(self, assets: Sequence[Asset], days: int, held: Sequence[Asset] = ()) -> None:
        self.assets, self.days, held = assets, days, held or assets
        self.as_of = max(asset.as_of for asset in held)
        self.book_days = BookDays((asset.calendar for asset in held), self.as_of)
        self.passed = passed = max(self.as_of, min(each.day for each in held) - timedelta(days=1))
        self.coming = self.book_days.after(passed, days)
        # A coin has more days than the portfolio. A market on holiday still counts as many.
        counts = {
            calendar: len(calendar.days_between(passed + timedelta(days=1), self.coming[-1]))
            for calendar in {asset.calendar for asset in assets}
        }
        self.outlooks = [
            _outlook_after(asset, passed, max(counts[asset.calendar], days)) for asset in assets
        ]
        self.own = np.array([each.own.sum() for each in self.outlooks])
        self.shared = np.array([each.variance.sum() for each in self.outlooks]) - self.own

    @cached_property
    def shocks(self) -> Shocks:
        return shocks_of(self.assets, self._past_days)

    def history(self) -> History:
        return history_of(self.assets, self._past_days)

    def losses(self, weights: Floats) -> Losses:
        """`weights` are signed shares of the gross value."""
        covariance, convexity = self._covariance, float(-weights[weights < 0].sum()) or -1.0
        tails = self._tails(weights, convexity)
        apart, own = float(weights**2 @ self.shared), float(weights**2 @ self.own)
        shared = max(float(weights @ covariance.times(weights)) - own, 0.0)
        trust = 0.0
        # Positions that add to each other's risk are no hedge, and need no history.
        if shared < apart and (hedge := Hedge(self.history(), weights)).trust[-1]:
            shared, trust = hedge.ahead(shared, apart, self.days), float(hedge.trust[-1])
            covariance = self._mixed(hedge.loadings(apart), trust).giving(shared + own, weights)
            # The record leaves out events, so it says nothing of their tails.
            ordinary = shared / (shared + own) if own else 1.0
            tails = tails.towards(fit_tails(*hedge.shocks(self.days)), trust * ordinary)
        return Losses(math.sqrt(shared + own), tails, convexity, covariance, trust)

    @cached_property
    def _past_days(self) -> Days:
        days = self.book_days.past((asset.calendar, asset.past.day) for asset in self.assets)
        return days[-HISTORY_DAYS:]

    @cached_property
    def _covariance(self) -> Covariance:
        return covariance_of(self.shocks.values, self.days, self.shared, self.own)

    def _mixed(self, recent: Floats, share: float) -> Covariance:
        """The covariance, with this share of its shared part taken from other loadings."""
        loadings, specific, less = self._covariance
        both = np.hstack([math.sqrt(1 - share) * loadings, math.sqrt(share) * recent])
        return Covariance(both, (1 - share) * specific + share * self.own, less)

    def _tails(self, weights: Floats, convexity: float) -> Tails:
        if not weights.any():
            return FAT_TAILS
        if self.days > 1:
            returns = self._simulated_returns
            gains = _over(_log_gains(weights, returns, convexity), np.std(weights @ returns))
            # Over months, paths drawn from single days are more skewed than real returns are.
            return fit_tails(gains, self.shocks.real_days / math.sqrt(self.days))

        volatilities = np.sqrt(self.shared + self.own)
        returns = self._with_own_events(np.sqrt(self.shared)[:, None] * self.shocks.values)
        shocks = returns / volatilities[:, None]
        sizes = running_sizes(shocks, weights * volatilities)
        gains = _over(_log_gains(weights, returns, convexity), sizes)
        return self._anchored(fit_tails(gains, self.shocks.real_days), weights, shocks)

    @cached_property
    def _simulated_returns(self) -> Floats:
        variances = np.array([_spread(each, self.days) for each in self.outlooks])
        return self._with_own_events(simulate(self.assets, self.shocks, variances))

    def _with_own_events(self, returns: Floats) -> Floats:
        """Add each symbol's own events, as its shocks of other days, which nothing else shares."""
        for row in np.flatnonzero(self.own).tolist():
            generator = np.random.default_rng(zlib.crc32(self.assets[row].symbol.encode()))
            shocks = np.resize(generator.permutation(self.shocks.values[row]), returns.shape[1])
            returns[row] += math.sqrt(self.own[row]) * shocks
        return returns

    def _anchored(self, tails: Tails, weights: Floats, shocks: Floats) -> Tails:
        """The tails, moved towards the largest position's own as far as that position dominates.

        A symbol's published tails come from its last fit, so they differ a little from those of
        these scenarios. A portfolio of one symbol thus gives exactly what is published for it.
        """
        risks = np.abs(weights) * np.sqrt(self.shared + self.own)
        row = int(risks.argmax())
        wanted = self.assets[row].tails(short=bool(weights[row] < 0))
        found = fit_tails(np.sign(weights[row]) * shocks[row], self.shocks.real_days)
        ratios = np.divide(astuple(wanted), astuple(found)) ** ((risks[row] / risks.sum()) ** 2)
        var_95, var_99, es_95, es_99 = (ratios * astuple(tails)).tolist()
        var_99, es_95 = max(var_99, var_95), max(es_95, var_95)
        return Tails(var_95, var_99, es_95, max(es_99, es_95, var_99))


def _outlook_after(asset: Asset, passed: date, days: int) -> Outlook:
    """The symbol's `days` after `passed`, although its own market may not have closed that day yet.

    Its price does not yet show the events of the days between, so they join the first day.
    """
    between = asset.calendar.days_between(asset.as_of + timedelta(days=1), passed)
    behind = len(between) if asset.day <= passed and len(between) <= _MOST_DAYS_BEHIND else 0
    outlook = asset.outlook(behind + days)
    carried = np.append(outlook.own[:behind].sum(), np.zeros(days - 1))
    variance, own = outlook.variance[behind:] + carried, outlook.own[behind:] + carried
    return Outlook(variance, own, outlook.has_event)


def _spread(outlook: Outlook, days: int) -> Floats:
    """The shared variance of a symbol's coming days, divided among the portfolio's."""
    totals = np.append(0.0, np.cumsum(outlook.variance - outlook.own))
    at = np.linspace(0, len(totals) - 1, days + 1)
    return np.asarray(np.diff(np.interp(at, np.arange(len(totals)), totals)).clip(min=0.0))


def _log_gains(weights: Floats, returns: Floats, convexity: float) -> Floats:
    """Each scenario's gain in money, as the log return that `as_share` turns back into it."""
    grown = np.clip(returns, -_LARGEST_RETURN, _LARGEST_RETURN)
    scaled = -convexity * (weights @ np.expm1(grown, out=grown))
    return np.asarray(-np.log1p(np.maximum(scaled, math.expm1(-_LARGEST_RETURN))) / convexity)


def _over(gains: Floats, sizes: Floats | np.floating) -> Floats:
    """A perfect hedge has neither gains nor a size."""
    return gains / np.maximum(sizes, 1e-15)
