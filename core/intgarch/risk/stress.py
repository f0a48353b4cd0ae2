"""What today's book would make on past days, through known crises, and under a stated shock."""

from collections.abc import Mapping
from datetime import date

import numpy as np

from intgarch.errors import InputError
from intgarch.market.bars import Floats
from intgarch.market.calendars.base import Days
from intgarch.market.symbols import KnownSymbols
from intgarch.risk.closes import log_closes
from intgarch.risk.measure import Portfolio
from intgarch.risk.results import Shock, Stress, StressDay, StressPeriod
from intgarch.risk.shocks import expected_returns
from intgarch.risk.valuation import Legs

CRISES = {
    "Black Monday": ("1987-10-16", "1987-10-19"),
    "Russia's default": ("1998-07-17", "1998-08-31"),
    "Dot-com bust": ("2000-03-24", "2002-10-09"),
    "September 11": ("2001-09-10", "2001-09-21"),
    "Financial crisis": ("2007-10-09", "2009-03-09"),
    "Lehman's failure": ("2008-09-12", "2008-10-10"),
    "US downgrade": ("2011-07-22", "2011-08-08"),
    "Taper tantrum": ("2013-05-21", "2013-06-24"),
    "Swiss franc unpegged": ("2015-01-14", "2015-01-15"),
    "Yuan devalued": ("2015-08-10", "2015-08-25"),
    "Brexit vote": ("2016-06-23", "2016-06-27"),
    "Volatility spike": ("2018-01-26", "2018-02-08"),
    "Late 2018": ("2018-09-20", "2018-12-24"),
    "Covid crash": ("2020-02-19", "2020-03-23"),
    "Rate rises": ("2022-01-03", "2022-10-12"),
    "FTX's failure": ("2022-11-04", "2022-11-09"),
    "Yen carry unwound": ("2024-07-31", "2024-08-05"),
    "Tariffs": ("2025-04-02", "2025-04-08"),
}
"""Each runs from the close of its first day to the close of its last."""

_WORST_DAYS = 5
# Revaluing a few days at a time keeps a book of many lots small in memory.
_DAYS_AT_ONCE = 250
# A price that is lost altogether still needs a logarithm.
_LARGEST_FALL = -1 + 1e-15


def stress_of(portfolio: Portfolio) -> Stress:
    """It leaves out any day or crisis for which no position has prices."""
    if not any(portfolio.valued.exposures.values()):
        return Stress((), ())
    legs = Legs(portfolio.valued.legs)
    prices = [portfolio.prices[symbol] for symbol in legs.series]
    days = portfolio.book.book_days.past((bars.calendar, bars.day) for bars in prices)
    ends = np.array(list(CRISES.values()), "datetime64[D]")
    closes = np.array([log_closes(bars, np.append(ends, days)) for bars in prices])
    at_ends, returns = closes[:, : ends.size], np.diff(closes[:, ends.size :])
    volatilities = [portfolio.known[symbol].outlook(1).variance[0] ** 0.5 for symbol in legs.series]
    filled = expected_returns(returns, np.array(volatilities), legs.series).T
    return Stress(
        _worst_days(legs, days[1:], filled, legs.share(~np.isnan(returns.T))),
        _periods(legs, days[1:], filled, (at_ends[:, 1::2] - at_ends[:, ::2]).T),
    )


def _worst_days(legs: Legs, days: Days, moves: Floats, covered: Floats) -> tuple[StressDay, ...]:
    parts = np.array_split(moves, len(days) // _DAYS_AT_ONCE + 1)
    pnl = np.concatenate([legs.revalue(each).pnl.sum(axis=1) for each in parts])
    worst = [at for at in pnl.argsort(kind="stable") if covered[at]][:_WORST_DAYS]
    return tuple(StressDay(days[at].item(), float(pnl[at]), float(covered[at])) for at in worst)


def _periods(legs: Legs, days: Days, daily: Floats, whole: Floats) -> tuple[StressPeriod, ...]:
    """A series that lacks a close at either end takes the sum of its days, real or filled in."""
    periods = []
    for (name, ends), moves in zip(CRISES.items(), whole, strict=True):
        first, last = map(date.fromisoformat, ends)
        if covered := float(legs.share(known := ~np.isnan(moves))):
            summed = daily[(days > np.datetime64(first)) & (days <= np.datetime64(last))].sum(0)
            pnl = float(legs.revalue(np.where(known, moves, summed)).pnl.sum())
            periods.append(StressPeriod(name, first, last, pnl, covered))
    return tuple(periods)


def shock_of(portfolio: Portfolio, stated: Mapping[str, float]) -> Shock:
    """`stated` has simple returns. Each other series takes its regression on those named."""
    legs, named = Legs(portfolio.valued.legs), _by_series(portfolio, stated)
    series, covariance = portfolio.covariance_with([*legs.series, *named])
    at = [series.index(symbol) for symbol in named]
    columns = np.array([covariance.times(1.0 * (np.arange(len(series)) == each)) for each in at]).T
    implied = columns @ np.linalg.lstsq(columns[at], list(named.values()), rcond=None)[0]
    moves = dict(zip(series, implied.clip(min=-1).tolist(), strict=True)) | named
    logs = np.log1p(np.maximum([moves[symbol] for symbol in legs.series], _LARGEST_FALL))
    return Shock(float(legs.revalue(logs).pnl.sum()), moves)


def _by_series(portfolio: Portfolio, stated: Mapping[str, float]) -> dict[str, float]:
    """A shock may name a position, which moves with the prices that stand for it."""
    priced = {it.symbol: it.series for it in portfolio.valued.positions if it.kind != "option"}
    series = {symbol: symbol for symbol in portfolio.known}
    series |= {symbol: its for symbol, its in priced.items() if its}
    find, named = KnownSymbols(series).find, dict[str, float]()
    for name, move in stated.items():
        if (found := find(name)) is None:
            raise InputError(
                f"The shock names {name}, for which there is no forecast. Check the spelling, or "
                "give its prices too. It need not be a position."
            )
        if named.setdefault(series[found], move) != move:
            raise InputError(f"The shock moves {series[found]} in two ways. Name it once.")
    return named
