"""Any exchange that the ccxt library can stream, spot or perpetual, by ccxt's own symbols.

ccxt takes a second to import and is an extra, so the modules that need it are imported on use.
"""

import logging
import math
from functools import cached_property
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from intgarch.errors import InputError, install_hint
from intgarch.market.ticks import AUCTION_SEQUENCE
from intgarch.units import MILLISECOND
from intgarch_stream.feeds.adapter import Adapter, Link
from intgarch_stream.feeds.base import History
from intgarch_stream.feeds.connections.transports.base import Socket
from intgarch_stream.feeds.connections.transports.handlers import Handlers
from intgarch_stream.feeds.connections.websocket import KEY_REMEDY, WebSocketVenue
from intgarch_stream.feeds.network import check_proxy, check_urls
from intgarch_stream.feeds.venues.ccxt import SPELLING

if TYPE_CHECKING:
    from intgarch_stream.feeds.venues.ccxt.stream import Memory

log = logging.getLogger(__name__)

_MOST_ID_DIGITS = 19


class CcxtAdapter(Adapter):
    """ccxt subscribes and parses, so a frame here is a list of its trades."""

    def open(self) -> None:
        self.link.subscribed()

    def receive(self, frame: Any) -> None:
        self.heard = True
        for trade in frame:
            symbol, price, time = trade["symbol"], trade["price"], trade["timestamp"]
            if type(time) is not int:
                self.engine.skips.add("bad_time", (symbol, time))
            else:
                price = math.nan if price is None else price
                self.engine.tick(symbol, price, time * MILLISECOND, _sequence(trade["id"]))


def _sequence(trade_id: object) -> int:
    """An id that is not a whole number cannot order trades, but the trade is still good."""
    if type(trade_id) is str and trade_id.isdecimal() and len(trade_id) <= _MOST_ID_DIGITS:
        return min(int(trade_id), AUCTION_SEQUENCE - 1)
    return 0


class Ccxt(WebSocketVenue):
    adapter = CcxtAdapter
    keys = frozenset({"exchange", "url", "rest_url", "key", "secret", "silence"})
    fatal_statuses = WebSocketVenue.fatal_statuses | {
        401: KEY_REMEDY,
        403: "It may not serve this region. If this feed has a key, check that too.",
    }
    has_splits = False
    silence_seconds = 300
    first_retry_seconds = 1
    longest_retry_seconds = 60  # a failed attempt makes the next fetch the list of markets

    def check_config(self) -> None:
        config = self.config
        if find_spec("ccxt") is None:
            raise InputError(f"venue: ccxt is not installed. {install_hint('ccxt')}")
        for symbol in config.symbols:
            if "/" not in symbol:
                raise InputError(f"symbols: {symbol!r} is not a symbol of ccxt's. {SPELLING}")
        check_urls(config.url, config.rest_url)
        if config.url is not None and config.rest_url is None:
            raise InputError(
                "rest_url: give it along with url, as the markets and candles of another host "
                "are not the exchange's own."
            )
        from intgarch_stream.feeds.venues.ccxt.exchange import address_of, check_exchange

        check_exchange(config)
        check_proxy(address_of(config))

    async def connect(self, link: Link, handlers: Handlers) -> Socket:
        from intgarch_stream.feeds.venues.ccxt.stream import TradeStream

        stream = TradeStream(link, handlers, self._memory)
        await stream.open(self.subscribe_seconds)
        return stream

    async def probe(self) -> None:
        """Only the list of markets, since ccxt cannot open a stream without subscribing."""
        from intgarch_stream.feeds.venues.ccxt.exchange import Exchange

        exchange = Exchange(self.config)
        try:
            await exchange.load_markets()
        finally:
            await exchange.close()

    async def probe_gently(self) -> None:
        await self.probe()

    def history(self) -> History | None:
        from intgarch_stream.feeds.venues.ccxt.exchange import offline_copy
        from intgarch_stream.feeds.venues.ccxt.history import CcxtCandles

        if offline_copy(self.config).has.get("fetchOHLCV") is not True:
            log.warning("%s: no history, as ccxt has no candles of this exchange.", self.name)
            return None
        return CcxtCandles(self.config, self.clock)

    @cached_property
    def _memory(self) -> "Memory":
        from intgarch_stream.feeds.venues.ccxt.stream import Memory

        return Memory()
