"""The live price of each symbol that a portfolio holds, from this service's feeds or from Redis."""

import asyncio
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

from intgarch.forecasting.live import LiveForecast
from intgarch_stream.errors import StoreError
from intgarch_stream.ledger.record import UNCONFIRMED_PRINT
from intgarch_stream.message import decode_live
from intgarch_stream.service.context import Context
from intgarch_stream.service.publish.live import LivePublisher
from intgarch_stream.service.publish.portfolios.latest import Latest
from intgarch_stream.service.publish.portfolios.market import Close, Market

NO_LIVE_PRICE = "no_live_price"
_SYMBOLS_PER_TURN = 250

Publishers = Callable[[], Sequence[LivePublisher]]
"""Gives those of the engines that this service runs at present."""


class Quote(NamedTuple):
    """Where a symbol stands after its close of `as_of`. A figure that is unknown is NaN."""

    as_of: date
    day: date | None = None
    """That of its last live price."""
    move: float = math.nan
    """The log return from the close to that price."""
    volatility: float = math.nan
    flags: tuple[str, ...] = ()

    def flagged(self, *, has_stopped: bool) -> "Quote":
        flags = tuple(each for each in self.flags if each != NO_LIVE_PRICE)
        if has_stopped or (self.day and math.isnan(self.move)):
            flags += (NO_LIVE_PRICE,)
        return self._replace(flags=flags)


class Quotes:
    def __init__(self, context: Context, market: Market, publishers: Publishers) -> None:
        self.found: dict[str, Quote] = {}
        self.read_here: dict[str, LivePublisher] = {}
        self.elsewhere = Latest(context, "live", "live", decode_live)
        self._market, self._publishers = market, publishers

    def sign(self) -> tuple[int, ...]:
        """While it stays the same, only the passing of time changes a quote."""
        here = sum(each.version for each in self._publishers())
        return here, self._market.closes.version, self.elsewhere.version

    async def listen(self) -> None:
        """Without Redis, the prices from this service's own feeds are still good."""
        with suppress(StoreError):
            await self.elsewhere.refresh()

    async def update(self) -> set[str]:
        """Returns the symbols whose quotes have changed."""
        closes, changed = dict(self._market.closes.found), set()
        publishers = self._publishers()
        self.read_here = {s: it for it in publishers for s in closes.keys() & it.symbols}
        self.elsewhere.want(closes.keys() - self.read_here.keys())
        times = {each: each.now() for each in publishers}
        for count, (symbol, close) in enumerate(closes.items(), 1):
            if (quote := self._quote(symbol, close, times)) != self.found.get(symbol):
                self.found[symbol] = quote
                changed.add(symbol)
            if count % _SYMBOLS_PER_TURN == 0:
                await asyncio.sleep(0)
        for symbol in self.found.keys() - closes.keys():
            del self.found[symbol]
        return changed

    def since(self, symbol: str, as_of: date) -> Quote:
        """From this close, which is not the last if a portfolio waits for its other symbols."""
        if (quote := self.found.get(symbol)) and quote.as_of == as_of:
            return quote
        close = self._market.closes.found.get(symbol)
        if quote is None or close is None or quote.as_of < as_of:
            return Quote(as_of)
        if (close.previous, close.as_of) != (as_of, quote.as_of) or close.change is None:
            return Quote(as_of, flags=(NO_LIVE_PRICE,))
        move = close.change + (0 if math.isnan(quote.move) else quote.move)
        return quote._replace(as_of=as_of, day=close.as_of, move=move)

    def _quote(self, symbol: str, close: Close, times: Mapping[LivePublisher, int]) -> Quote:
        last = self.found.get(symbol)
        is_open = last is not None and last.day is not None and last.day > close.as_of
        if publisher := self.read_here.get(symbol):
            live, is_heard = publisher.latest(symbol, times[publisher]), publisher.hears(symbol)
        else:
            live = self.elsewhere.found.get(symbol)
            is_heard = live is not None or not is_open
            # Only the service that reads a doubtful print knows when to believe it.
            if live and live.flags.count(UNCONFIRMED_PRINT) > close.flags.count(UNCONFIRMED_PRINT):
                live, is_heard = None, False
        if live and _follows(live, close):
            move = math.nan if live.return_ is None else live.return_
            quote = Quote(close.as_of, live.day, move, live.return_volatility, live.flags)
            if is_heard and live.return_ is not None:
                return quote
        elif last and is_open:
            # A loss that was seen does not vanish with the price, nor while its day is closing.
            quote = last._replace(as_of=close.as_of)
        else:
            quote = Quote(close.as_of)
        return quote.flagged(has_stopped=not is_heard)


def _follows(live: LiveForecast, close: Close) -> bool:
    """Whether its return starts from this close. Either may be heard of before the other."""
    return close.as_of < live.day and (live.day <= close.day or "stale" in live.flags)
