"""ccxt's sockets to one exchange, held as one connection of ours.

ccxt appends each trade to a bounded cache, and wakes whoever awaits it. A reader that is woken too
late finds trades gone, with no sign of it. So the cache is emptied here as each frame is parsed,
and the calls that subscribed are left waiting, to be woken only by an error.
"""

import asyncio
import re
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import ccxt.pro as ccxt
from aiohttp import WSMsgType
from ccxt.async_support.base.ws.cache import ArrayCache

from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.adapter import Link
from intgarch_stream.feeds.connections.transports import base
from intgarch_stream.feeds.connections.transports.handlers import Handlers
from intgarch_stream.feeds.rest.client import RefusedError
from intgarch_stream.feeds.venues.ccxt import SPELLING
from intgarch_stream.feeds.venues.ccxt.exchange import Exchange
from intgarch_stream.pacing import slices

_SYMBOLS_IN_A_MESSAGE = 10  # Bybit's limit, which is the lowest known
_POLL_SECONDS = 0.05
_REJECTION_SECONDS = 3600
_SIGNS_OF_LIFE = (WSMsgType.TEXT, WSMsgType.BINARY, WSMsgType.PONG)
_NO_SUCH_MARKET = re.compile(r"invalid symbol|exist|not found|not supported|delist", re.IGNORECASE)


@dataclass
class Memory:
    """What one connection of a feed leaves for the next."""

    rejected_at: dict[str, float] = field(default_factory=dict)
    """When the stream last refused each symbol."""
    exchange: Exchange | None = None
    """It is closed, but has the markets. Fetching them again would lengthen the outage."""


class TradeStream:
    """A `Socket`. If any of ccxt's sockets fails, they all start again, on a new exchange."""

    def __init__(self, link: Link, handlers: Handlers, memory: Memory) -> None:
        self._symbols, self._reporter, self._skips = link.symbols, link.reporter, link.engine.skips
        self._handlers, self._memory = handlers, memory
        self._exchange = Exchange(link.config)
        self._api = self._exchange.api
        self._api.client = partial(self._client, self._api.client)
        self._tasks: list[asyncio.Task[None]] = []
        self._silent: set[Any] = set()
        self._error: FeedError | None = None

    async def open(self, seconds_to_subscribe: float) -> None:
        """Return once every subscription has been sent, or raise `FeedError`."""
        # If this attempt fails, the next fetches the markets, in case the old ones were the cause.
        earlier, self._memory.exchange = self._memory.exchange, None
        try:
            if earlier is not None:
                self._exchange.copy_markets(earlier)
            batches = list(self._batches(self._listed(await self._exchange.load_markets())))
            self._tasks = [asyncio.create_task(self._watch(batch)) for batch in batches]
            self._tasks.append(asyncio.create_task(self._sweep()))
            seconds = seconds_to_subscribe + len(batches) * self._api.rateLimit / 1000
            await self._until_subscribed(time.monotonic() + seconds)
        except BaseException:
            await self.disconnect()
            raise
        self._memory.exchange = self._exchange

    async def send_text(self, text: str) -> None:
        """ccxt sends its own subscriptions and pings."""

    async def round_trip(self) -> None:
        """Return once each socket has sent a frame, if only the answer to this ping."""
        clients = list(self._api.clients.values())
        self._silent.update(clients)
        for client in clients:
            with suppress(OSError, AttributeError):  # a closed socket is reported by ccxt
                await client.connection.ping()
        while self._error is not None or not clients or self._silent:
            await asyncio.sleep(_POLL_SECONDS)

    async def disconnect(self) -> None:
        for task in self._tasks:
            task.cancel()
        with suppress(TimeoutError):
            async with asyncio.timeout(base.CLOSE_SECONDS):
                await self._exchange.close()
        self._empty_caches()

    def _listed(self, markets: dict[str, Any]) -> list[Any]:
        """The markets to subscribe to. The feed's other symbols are reported as refused."""
        since = time.monotonic() - _REJECTION_SECONDS
        rejected = {symbol for symbol, at in self._memory.rejected_at.items() if at > since}
        known = [each for each in self._symbols if each in markets and each not in rejected]
        self._reporter.accept(known)
        self._reporter.refuse(set(self._symbols).difference(known), SPELLING)
        for symbol in known:
            if markets[symbol].get("active") is False:
                self._reporter.warn(f"{symbol} is halted or delisted.")
        return [markets[symbol] for symbol in known]

    def _batches(self, markets: list[Any]) -> Iterator[Sequence[str]]:
        """ccxt chooses a message's socket by its first symbol, so kinds of market go apart."""
        size = _SYMBOLS_IN_A_MESSAGE if self._api.has.get("watchTradesForSymbols") else 1
        kinds = defaultdict(list)
        for market in markets:
            kind = market["type"], market.get("linear"), market.get("settle")
            kinds[kind].append(market["symbol"])
        for symbols in kinds.values():
            yield from slices(symbols, size)

    async def _until_subscribed(self, deadline: float) -> None:
        was_idle = False
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            if self._error is not None:
                raise self._error
            clients = (self._api.clients or {}).values()
            is_idle = bool(clients) and all(c.isConnected and not c.throttle.queue for c in clients)
            # Twice, since a socket that has just connected has not yet queued its messages.
            if is_idle and was_idle:
                return
            if time.monotonic() > deadline:
                raise FeedError("The exchange's stream did not open in time.")
            was_idle = is_idle

    async def _watch(self, symbols: Sequence[str]) -> None:
        try:
            while True:
                if len(symbols) > 1:
                    trades = await self._api.watch_trades_for_symbols(symbols)
                else:
                    trades = await self._api.watch_trades(symbols[0])
                self._deliver(trades)  # only from an exchange that keeps no cache
        except asyncio.CancelledError:
            # ccxt also cancels its callers when it closes a socket by itself.
            if not (task := asyncio.current_task()) or not task.cancelling():
                self._fail(base.closed_error(None, ""))
            raise
        except Exception as error:
            self._fail_for(error, symbols)

    def _fail_for(self, error: Exception, symbols: Sequence[str]) -> None:
        """The next connection leaves out a market that the exchange lists but will not stream."""
        ours, markets = self._exchange.translate(error), self._api.markets
        no_market = isinstance(error, ccxt.BadSymbol) or _NO_SUCH_MARKET.search(str(error))
        if isinstance(ours, RefusedError) and no_market:
            for symbol in markets.keys() & symbols:
                if re.search(rf"(?<![\w-]){re.escape(markets[symbol]['id'])}(?![\w-])", str(error)):
                    self._memory.rejected_at[symbol] = time.monotonic()
        self._fail(ours)

    async def _sweep(self) -> None:
        """Picks up the trades and errors that ccxt has put aside without waking anyone."""
        while True:
            await asyncio.sleep(2 * _POLL_SECONDS)
            self._empty_caches()
            for client in (self._api.clients or {}).values():
                while client.rejections:
                    _, error = client.rejections.popitem()
                    self._reporter.warn(str(self._exchange.translate(error)))

    def _client(self, make: Any, url: str) -> Any:
        """ccxt's socket for this address, with two of its methods wrapped."""
        client = make(url)
        if "resolve" not in vars(client):
            client.resolve = partial(self._resolve, client.resolve)
            client.handle_message = partial(self._parse, client, client.handle_message)
        return client

    def _resolve(self, resolve: Any, result: Any, message_hash: str) -> Any:
        if not isinstance(result, ArrayCache):
            return resolve(result, message_hash)
        self._empty(result)
        return result

    def _parse(self, client: Any, handle: Any, message: Any) -> None:
        """Left alone, ccxt stops reading its socket after an exception, and tells nobody."""
        if message.type in _SIGNS_OF_LIFE:
            self._silent.discard(client)
        try:
            handle(message)
        except ccxt.BaseError as error:
            self._fail_for(error, self._symbols)
        except Exception:
            self._skips.add("malformed", message.data)
            self._reporter.mark_today(self._symbols)

    def _empty_caches(self) -> None:
        for cache in (self._api.trades or {}).values():
            self._empty(cache)

    def _empty(self, cache: Any) -> None:
        if trades := list(cache):
            cache.clear()
            if len(trades) == getattr(cache, "max_size", None):
                self._reporter.warn("ccxt's cache of trades overflowed, so some were lost.")
                self._reporter.mark_today({trade["symbol"] for trade in trades})
            self._deliver(trades)

    def _deliver(self, trades: list[Any]) -> None:
        try:
            self._handlers.receive(trades)
        except Exception as error:
            self._handlers.fail(error)

    def _fail(self, error: FeedError) -> None:
        self._error = self._error or error
        self._handlers.fail(error)
