"""What all portfolios share: each symbol's last close, and its history as risk needs it."""

import asyncio
import logging
import math
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from intgarch.errors import IntGarchError
from intgarch.market.bars import Bars
from intgarch.risk.assets import Asset
from intgarch_stream.ledger.record import decode_record
from intgarch_stream.message import Reason
from intgarch_stream.pacing import slices
from intgarch_stream.service.context import Context
from intgarch_stream.service.publish.portfolios.latest import Latest
from intgarch_stream.store.risk import StoredSymbol, read_symbols

log = logging.getLogger(__name__)

_SYMBOLS_LISTED_PER_SECOND, _SHORTEST_LISTING_SECONDS = 1000, 1
_SYMBOLS_PER_TURN = 100
# One takes about 100 kB. Symbols past this limit are worked out anew for each portfolio.
_MOST_HISTORIES_KEPT = 2500
# Valuing needs only recent bars: those since the positions' date, and enough to judge a jump by.
_FEWEST_BARS, _BARS_BEFORE = 250, 100
_KEPT_SECONDS = 30


class Close(NamedTuple):
    """A symbol's latest forecast, as far as portfolios need it."""

    digest: int
    """Changes with anything that is stored of the symbol."""
    day: date
    as_of: date
    reason: Reason
    published_at: str
    previous: date
    change: float | None
    """The log return from the day `previous` to `as_of`, if both have a close."""
    flags: tuple[str, ...]
    """Those of its record, which each of its live forecasts repeats."""


class _History(NamedTuple):
    digest: int
    since: date
    """The earliest day on which positions can be valued with `bars`."""
    bars: Bars
    asset: Asset


class Market:
    def __init__(self, context: Context) -> None:
        self.closes = Latest(context, "record", "forecast", _close_of)
        self.symbols: Sequence[str] = ()
        """All that are stored. It is replaced only if they change."""
        self._store = context.store
        self._wanted: dict[str, Collection[str]] = {}
        self._list_at = self._drop_at = 0.0
        self._histories: dict[str, _History] = {}

    def want(self, portfolio: str, symbols: Collection[str]) -> None:
        if self._wanted.get(portfolio) != symbols:
            self._wanted[portfolio] = symbols
            self.closes.want(symbol for some in self._wanted.values() for symbol in some)

    async def refresh(self) -> None:
        now = time.monotonic()
        if now >= self._list_at or not self.closes.is_following:
            # No channel tells of a symbol that is removed, or comes in another spelling.
            if (symbols := await self._store.symbols()) != self.symbols:
                self.closes.doubt(set(symbols).symmetric_difference(self.symbols))
                self.symbols = symbols
            pause = max(_SHORTEST_LISTING_SECONDS, len(symbols) / _SYMBOLS_LISTED_PER_SECOND)
            self._list_at = now + pause
        if now >= self._drop_at:
            self._histories.clear()
        await self.closes.refresh()

    async def histories(
        self, closes: Mapping[str, Close], since: date
    ) -> tuple[dict[str, Bars], dict[str, Asset]]:
        """They are kept for a little while, since portfolios that share a symbol change together.

        The bars reach back to `since` at least. A corrupt symbol is logged and left out.
        """
        kept = self._histories
        found = {
            s: it
            for s in closes
            if (it := kept.get(s)) and it.digest == closes[s].digest and it.since <= since
        }
        for some in slices([symbol for symbol in closes if symbol not in found], _SYMBOLS_PER_TURN):
            for symbol in some:
                kept.pop(symbol, None)
            read = await asyncio.to_thread(_decoded, await read_symbols(self._store, some), since)
            found |= read
            if len(kept) < _MOST_HISTORIES_KEPT:
                kept |= read
        self._drop_at = time.monotonic() + _KEPT_SECONDS
        return {s: it.bars for s, it in found.items()}, {s: it.asset for s, it in found.items()}


def _close_of(symbol: str, stored: bytes) -> Close | None:
    record = decode_record(symbol, stored)
    state, published = record.state, record.published
    if state is None or state.memory is None or published is None:
        return None
    bar, previous = state.bar, state.memory.previous
    change = math.log(bar.close / previous.close) if bar.close and previous.close else None
    return Close(
        digest=hash(stored),
        day=published.day,
        as_of=bar.day,
        reason=published.reason,
        published_at=published.at,
        previous=previous.day,
        change=change,
        flags=record.flags,
    )


def _decoded(symbols: Iterable[StoredSymbol], since: date) -> dict[str, _History]:
    histories, unused = {}, np.zeros(0)
    for each in symbols:
        try:
            if (found := each.decoded()) and len(found[0]):
                bars, asset = found
                # Only paths and ranges need these columns, which are a third of the memory.
                past = asset.past._replace(drive=unused, down=unused, up=unused)
                asset = replace(asset, past=past, outlook=cache(asset.outlook))
                histories[each.symbol] = _History(hash(each.record), *_recent(bars, since), asset)
        except IntGarchError as error:
            log.error("%s", error)
    return histories


def _recent(bars: Bars, since: date) -> tuple[date, Bars]:
    at = int(bars.day.searchsorted(np.datetime64(since), "right"))
    if (start := min(at - _BARS_BEFORE, len(bars) - _FEWEST_BARS)) <= 0:
        return date.min, bars
    # A mask makes a copy, where a slice would keep all the bars in memory.
    return bars.bar(start + _BARS_BEFORE - 1).day, bars[np.arange(len(bars)) >= start]
