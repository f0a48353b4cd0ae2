"""One of ccxt's exchange objects, on our own HTTP session and with our own errors."""

from typing import Any

import aiohttp
import ccxt.pro as ccxt
from yarl import URL

from intgarch.errors import InputError
from intgarch.wording import did_you_mean
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds.connections.transports.base import HandshakeError
from intgarch_stream.feeds.network import http_session, why_unreachable
from intgarch_stream.feeds.pacing import BusyError
from intgarch_stream.feeds.rest.client import REQUEST_SECONDS, RefusedError
from intgarch_stream.redaction import redact

CACHED_TRADES = 1_000_000
"""More than a frame can hold. The cache is emptied after each one, so it never grows to this."""

_STATUSES_WE_JUDGE = (401, 403, 418, 429, 451)
_SHOWN_CHARACTERS = 250


def offline_copy(config: FeedConfig) -> Any:
    """The exchange with no session, for reading what ccxt knows about it."""
    return getattr(ccxt, config.exchange or "")()


def check_exchange(config: FeedConfig) -> None:
    name = config.exchange or ""
    if name not in ccxt.exchanges:
        guess = did_you_mean(name.lower(), ccxt.exchanges)
        raise InputError(
            f"exchange: ccxt cannot stream {name!r}.{guess}"
            if guess
            else "exchange: give the id of one that ccxt can stream, such as okx or bybit."
        )
    if not offline_copy(config).has.get("watchTrades"):
        raise InputError(f"exchange: ccxt has no stream of {name}'s trades. Use the generic venue.")


def address_of(config: FeedConfig) -> str:
    """An address that stands for all of the exchange's, in choosing a proxy."""
    if config.rest_url:
        return config.rest_url
    exchange = offline_copy(config)
    address = exchange.urls["api"]
    while isinstance(address, dict):
        address = next(iter(address.values()))
    return str(exchange.implode_hostname(address))


class Exchange:
    """Make it inside the event loop. `api` is ccxt's object."""

    def __init__(self, config: FeedConfig) -> None:
        self._config = config
        self._session = http_session(address_of(config), middlewares=[self._send])
        self.api = getattr(ccxt, config.exchange or "")(
            {
                "session": self._session,
                "apiKey": config.key or "",
                "secret": config.secret or "",
                "timeout": REQUEST_SECONDS * 1000,
                "timeout_on_exit": 0,
                "options": {"tradesLimit": CACHED_TRADES},
            }
        )
        # Options are most of an exchange's markets, and take many requests to list.
        listing = self.api.options.get("fetchMarkets")
        wants_options = any(symbol.endswith(("-C", "-P")) for symbol in config.symbols)
        if isinstance(listing, dict) and "types" in listing and not wants_options:
            listing["types"] = [each for each in listing["types"] if each != "option"]

    async def load_markets(self) -> dict[str, Any]:
        try:
            markets: dict[str, Any] = await self.api.load_markets()
        except Exception as error:
            raise self.translate(error) from None
        if not markets:
            self.api.markets_loading = None  # or ccxt would keep this answer
            raise BusyError(f"{self._config.exchange} listed no markets at all.", 0)
        return markets

    def copy_markets(self, other: "Exchange") -> None:
        """Spare `load_markets` its requests, if the other has all of this feed's symbols."""
        if other.api.markets.keys() >= set(self._config.symbols):
            try:
                self.api.set_markets_from_exchange(other.api)
            except KeyError:  # ccxt looks for extras that an exchange may never have set
                self.api.markets = None

    async def close(self) -> None:
        try:
            await self.api.close()
        finally:
            await self._session.close()

    def translate(self, error: BaseException) -> FeedError:
        """Whatever ccxt raised, as an error that says whether to try again."""
        # ccxt wraps what a handshake raised in an error of its own.
        for each in (error, *error.args):
            if isinstance(each, FeedError):
                return each
        words = redact(str(error))[:_SHOWN_CHARACTERS].rstrip(". ")
        text = f"ccxt reported {type(error).__name__}: {words}."
        if isinstance(error, ccxt.AuthenticationError):
            return FatalFeedError(f"{text} Check this feed's `key` and `secret`.")
        if isinstance(error, ccxt.RestrictedLocation):
            return FatalFeedError(f"{text} Use an exchange that serves this region.")
        if isinstance(error, ccxt.NotSupported | ccxt.ArgumentsRequired):
            return FatalFeedError(f"{text} Upgrade ccxt, or use another market or venue.")
        if isinstance(error, ccxt.ExchangeError):
            return RefusedError(text, 400)
        return BusyError(text, 0)

    async def _send(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """Every request passes here, even one to an address that ccxt learns on the way."""
        is_socket = "Upgrade" in request.headers
        if override := self._config.url if is_socket else self._config.rest_url:
            request.url = moved(request.url, URL(override), is_socket)
            request.headers["Host"] = request.url.host_port_subcomponent or ""
        try:
            answer = await send(request)
        except Exception as error:  # aiohttp, each proxy and the resolver have errors of their own
            text = f"Cannot reach {request.url.host}: {why_unreachable(error)}"
            raise BusyError(text, 0) from None
        if answer.status != 101 if is_socket else answer.status in _STATUSES_WE_JUDGE:
            answer.close()
            raise HandshakeError(answer.status, answer.headers.get("Retry-After"))
        return answer


def moved(address: URL, override: URL, is_socket: bool) -> URL:
    """ccxt's address on another host. A path in `url` is whole, and in `rest_url` a prefix."""
    path, own = address.raw_path, override.raw_path.rstrip("/")
    if not f"{path}/".startswith(f"{own}/"):
        path = own if is_socket else own + path
    query = "&".join(filter(None, (address.raw_query_string, override.raw_query_string)))
    return URL(f"{override.origin()}{path}{'?' if query else ''}{query}", encoded=True)
