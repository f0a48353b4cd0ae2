"""Risk from the stored bars and fits. Reading waits for Redis; the rest belongs on a thread."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from intgarch.errors import InputError, IntGarchError
from intgarch.files.events import with_more_events
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.ranges import Range, RangeQuestion, price_range
from intgarch.forecasting.state import State
from intgarch.market.bars import Bars
from intgarch.risk.assets import Asset
from intgarch.risk.extras import NO_EXTRAS, Extras
from intgarch.risk.measure import Portfolio, symbol_risk
from intgarch.risk.question import Question
from intgarch.risk.results import PortfolioRisk, Risk, Side
from intgarch.risk.valuation import Anchors, Holdings, value_book
from intgarch_stream.errors import AccessError, StoreError
from intgarch_stream.ledger.record import decode_record, forecast_of
from intgarch_stream.pacing import slices
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.records import checked_snapshot

log = logging.getLogger(__name__)

# A trip brings a megabyte or two, so that parsing it holds up no event loop for long.
_SYMBOLS_PER_TRIP = 20
_ATTEMPTS = 5


class StoredSymbol(NamedTuple):
    """A symbol's record and rows, not yet decoded."""

    symbol: str
    record: bytes
    rows: bytes

    def decoded(self, listings: object = None) -> tuple[Bars, Asset] | None:
        """None if it has no forecast yet. Raises a `RecordError` if it is corrupt.

        The events in any `listings` count beside the stored ones, for this question only.
        """
        snapshot = checked_snapshot(self.symbol, self.record, self.rows, whole=True)
        record = snapshot.record
        if record is None or record.state is None or record.published is None:
            return None
        message = forecast_of(self.symbol, record)
        flags = ("stale", *message.flags) if message.status == "stale" else message.flags
        bars = snapshot.transaction(self.symbol).bars
        state: State | None = record.state
        if listings is not None:
            bars, state = with_more_events(bars, listings), None
        asset = asset_of(bars, record.calibration, state, message.day, flags)
        return (replace(bars, splits=tuple(record.splits.items())), asset) if asset else None


class StoredPortfolio(NamedTuple):
    holdings: Holdings
    symbols: list[StoredSymbol]

    def portfolio(
        self, days: int, listings: object = None, anchors: Anchors | None = None
    ) -> Portfolio:
        prices, assets = decode_symbols(self.symbols, listings)
        return Portfolio(value_book(self.holdings, prices, anchors), assets, days, prices)


def decode_symbols(
    symbols: Sequence[StoredSymbol], listings: object = None
) -> tuple[dict[str, Bars], dict[str, Asset]]:
    """A corrupt symbol is logged, and counts as missing."""
    prices, assets = {}, {}
    for each in symbols:
        try:
            if (found := each.decoded(listings)) and len(found[0]):
                prices[each.symbol], assets[each.symbol] = found
        except IntGarchError as error:
            log.error("%s", error)
    return prices, assets


async def risk_of_portfolio(
    store: Store, holdings: Holdings, question: Question, now: int, extras: Extras = NO_EXTRAS
) -> PortfolioRisk:
    stored = await read_portfolio(store, holdings, extras)
    portfolio = await asyncio.to_thread(stored.portfolio, question.days)
    return await asyncio.to_thread(extras.risk_of, portfolio, question.level, now)


async def risk_of_symbol(
    store: Store, symbol: str, question: Question, side: Side | None, value: float | None
) -> Risk:
    _, _, asset = await _read_one(store, symbol)
    return await asyncio.to_thread(symbol_risk, asset, question, side, value)


async def range_of_symbol(store: Store, symbol: str, question: RangeQuestion) -> Range:
    stored, bars, asset = await _read_one(store, symbol)
    close = decode_record(symbol, stored.record).as_traded(float(bars.close[-1]), asset.day)
    return await asyncio.to_thread(price_range, asset, close, question)


async def _read_one(store: Store, symbol: str) -> tuple[StoredSymbol, Bars, Asset]:
    found = await read_symbols(store, [symbol])
    if not found or (decoded := await asyncio.to_thread(found[0].decoded)) is None:
        raise InputError(f"There is no forecast for {symbol}. `intgarch get` lists the symbols.")
    return found[0], *decoded


async def read_portfolio(
    store: Store, holdings: Holdings, extras: Extras = NO_EXTRAS
) -> StoredPortfolio:
    """All symbols are listed only for a rate, a shock, or a name with no bars as written."""
    written = await asyncio.to_thread(lambda: holdings.likeliest)
    found = await read_symbols(store, written)
    # A symbol that was removed or renamed keeps a record, but no bars.
    exact = [each.symbol for each in found if each.rows]
    if len(exact) < len(written) or holdings.foreign or extras.shock:
        known = exact + await store.symbols()
        matches = await asyncio.to_thread(holdings.match, known)
        needed = {*matches.symbols, *extras.shocked_among(known)}
        found += await read_symbols(store, sorted(needed.difference(written)))
    return StoredPortfolio(holdings, found)


async def read_symbols(store: Store, symbols: Sequence[str]) -> list[StoredSymbol]:
    """Those of the symbols that are stored. It uses no script, so a read-only user may call it."""
    try:
        parts = [await _read_some(store, some) for some in slices(symbols, _SYMBOLS_PER_TRIP)]
    except AccessError as error:
        raise AccessError(
            f"{error} Risk is computed from the stored bars and fits, so add "
            f"%R~{store.keys.prefix}:record:* %R~{store.keys.prefix}:bars:*"
        ) from None
    return [each for part in parts for each in part]


async def _read_some(store: Store, symbols: Sequence[str]) -> list[StoredSymbol]:
    """The record is read before the rows and after them. If both agree, so do the rows."""
    keys, found = store.keys, []
    for _ in range(_ATTEMPTS):
        names = [key for s in symbols for key in (keys.record(s), keys.bars(s), keys.record(s))]
        changed = []
        for symbol, (record, rows, again) in zip(
            symbols, slices(await store.get_all(names), 3), strict=True
        ):
            if record != again:
                changed.append(symbol)
            elif record is not None:
                found.append(StoredSymbol(symbol, record, rows or b""))
        if not (symbols := changed):
            return found
    raise StoreError(f"{symbols[0]} keeps changing while it is read. Try again in a moment.")
