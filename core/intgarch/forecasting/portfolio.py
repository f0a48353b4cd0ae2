"""`intgarch.portfolio_risk`: the risk of positions, from their prices."""

import logging
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

from intgarch.errors import InputError, IntGarchError
from intgarch.files.events import with_more_events
from intgarch.files.options import ReadOptions
from intgarch.files.prices.frames import to_all_bars, to_bars
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.calibration import WARM_UP, Calibration, calibrate
from intgarch.forecasting.fit import Fit
from intgarch.interval.estimation import MIN_DAYS
from intgarch.market.bars import Bars, checked
from intgarch.risk.assets import Asset
from intgarch.risk.extras import Extras
from intgarch.risk.measure import Portfolio
from intgarch.risk.question import Question
from intgarch.risk.results import PortfolioRisk
from intgarch.risk.valuation import to_holdings, value_book
from intgarch.wording import listed

log = logging.getLogger(__name__)

_Source = Fit | Bars | str | PurePath


class Series(NamedTuple):
    bars: Bars
    calibration: Calibration = WARM_UP


def portfolio_risk(
    positions: object,
    prices: object,
    *,
    level: float = 99,
    days: int = 1,
    events: object = None,
    currency: str | None = None,
    aliases: object = None,
    stress: bool = False,
    shock: object = None,
    by: str | None = None,
) -> PortfolioRisk:
    """The volatility, VaR and ES of signed positions, and each position's contribution.

    `positions` maps symbols to money, negative for a short, or is a file or frame of them. `prices`
    is a list of fits, bars or paths, a frame of several symbols, or a mapping from symbols to any
    of these. What is not yet a fit is fitted as `fit` would.

    `currency` is the book's, by default the account's. `aliases` is a mapping or a file that gives
    a name in the positions, such as an ISIN, the symbol whose prices stand for it. A position that
    cannot be valued is flagged `missing`.

    `stress` adds the worst past days and known crises. `shock` adds what a move such as
    `"SPY=-10%"` or `{"SPY": -0.1}` would make. `by` names a column to add the positions up by.
    """
    question, extras = Question(level, days), Extras(stress, shock, by)
    found, holdings = series_of(prices, events), to_holdings(positions, currency, aliases)
    matches = holdings.match(found)
    needed = dict.fromkeys([*matches.symbols, *extras.shocked_among(found)])
    unused = sorted(found.keys() - needed)
    if unused and len(matches.series) < len(holdings.names):
        log.warning("There are prices for %s, but no position of that name.", listed(unused))
    assets = {symbol: it for symbol in needed if (it := fitted_asset(found[symbol]))}
    bars = {symbol: found[symbol].bars for symbol in assets}
    portfolio = Portfolio(value_book(holdings, bars), assets, question.days, bars)
    result = extras.risk_of(portfolio, question.level)
    for warning in result.warnings:
        log.warning("%s", warning)
    return result


def series_of(prices: object, events: object = None) -> dict[str, Series]:
    """Each symbol's bars, and any fit of them. `events` join their own, and need a new fit."""
    found: dict[str, Series] = {}
    for each in _named(prices) if isinstance(prices, Mapping) else _listed(prices):
        if found.setdefault(each.bars.symbol, each) is not each:
            raise InputError(
                f"Two of the price series are called {each.bars.symbol!r}. Give each its own "
                "symbol, or pass a mapping from symbols to prices."
            )
    if events is None:
        return found
    listings = listings_for(events, found)
    return {symbol: Series(with_more_events(each.bars, listings)) for symbol, each in found.items()}


def listings_for(events: object, symbols: Collection[str]) -> object:
    """Among several symbols, an event file with no symbol column must be named after one."""
    from intgarch.files.events.reader import read_events

    return [each.named(symbols) if len(symbols) > 1 else each for each in read_events(events)]


def _named(prices: Mapping[str, Any]) -> Iterator[Series]:
    for symbol, source in prices.items():
        found = _listed(source if isinstance(source, _Source) else to_bars(source, symbol=symbol))
        if len(found) > 1:
            found = [each for each in found if each.bars.symbol == symbol]
        if not found:
            raise InputError(f"{source} holds several symbols, and {symbol} is not one of them.")
        yield found[0]._replace(bars=replace(found[0].bars, symbol=symbol))


def _listed(prices: Any) -> list[Series]:
    if hasattr(prices, "columns"):
        return [Series(bars) for bars in to_all_bars(prices).values()]
    is_several = isinstance(prices, Iterable) and not isinstance(prices, str | Bars)
    series, paths = [], []
    for each in prices if is_several else [prices]:
        if isinstance(each, Fit):
            series.append(Series(each.bars, each._calibration))
        elif isinstance(each, Bars):
            series.append(Series(checked(each)))
        elif isinstance(each, str | os.PathLike):
            paths.append(each)
        else:
            raise InputError(
                f"Cannot take prices from a {type(each).__name__}. Give fits, bars or paths, or "
                "a mapping from each symbol to its frame."
            )
    if paths:
        from intgarch.files import read_many

        series += map(Series, read_many(paths, ReadOptions()))
    return series


def fitted_asset(series: Series) -> Asset | None:
    """Bars with no fit are fitted, or else get the typical parameters."""
    bars, calibration = series
    try:
        calibration = calibrate(bars) if calibration.warming_up else calibration
    except IntGarchError as error:
        # One warning names all the symbols that are merely new.
        if len(bars) >= MIN_DAYS:
            log.warning("%s cannot be fitted. %s", bars.symbol, error)
    return asset_of(bars, calibration)
