"""What every WebSocket venue shares: its hosts, its connections, and reconnecting for ever."""

import asyncio
import logging
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from importlib.util import find_spec
from typing import ClassVar
from urllib.parse import urlsplit

from intgarch.errors import InputError, install_hint
from intgarch_stream.engine import Engine
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds.base import FeedHealth, History
from intgarch_stream.feeds.connections.connection import Connection, Endpoint
from intgarch_stream.feeds.network import answers_handshakes, check_proxy, check_urls
from intgarch_stream.feeds.pacing import BusyError, Limiter
from intgarch_stream.feeds.reporter import Reporter
from intgarch_stream.feeds.rest.client import RestClient
from intgarch_stream.pacing import backoff, slices
from intgarch_stream.redaction import keep_secret

log = logging.getLogger(__name__)

KEY_REMEDY = "Check this feed's key or token, and that its plan and region allow this stream."


class WebSocketVenue(Endpoint):
    """A subclass gives its hosts, its limits and an `adapter`, and `candles` if it has any."""

    keys = frozenset({"url", "rest_url", "silence", "transport"})
    candles: Callable[[RestClient, Callable[[], int]], History]
    default_rest_url: ClassVar[str | None] = None
    other_hosts: ClassVar[tuple[str, ...]] = ()
    """Hosts that stream the same market as `default_url`, and so share its candles."""
    symbols_per_connection: ClassVar[int | None] = None
    seconds_between_connects: ClassVar[float] = 0
    seconds_between_requests: ClassVar[float] = 0.2
    first_retry_seconds: ClassVar[float] = 0.5
    longest_retry_seconds: ClassVar[float] = 30
    healthy_seconds: ClassVar[float] = 15
    """How long a connection must last before the retry delay starts again from the first."""

    def rest_headers(self) -> Mapping[str, str]:
        return {}

    async def check_symbols(self, rest: RestClient, reporter: Reporter) -> None:
        """Look the symbols up over REST, for a venue whose stream ignores unknown ones."""

    def check_config(self) -> None:
        config = self.config
        keep_secret(config.key or "")
        keep_secret(config.secret or "")
        if not (config.url or self.default_url):
            raise InputError("url: give the feed's address, such as ws://127.0.0.1:8765.")
        check_urls(config.url or self.default_url, config.rest_url)
        if not config.symbols:
            raise InputError("symbols: list at least one, spelt as the venue spells it.")
        if config.transport == "picows" and find_spec("picows") is None:
            raise InputError(f"transport: picows is not installed. {install_hint('fast')}")
        for url in filter(None, (self.url, self.rest_url)):
            check_proxy(url)

    @property
    def rest_url(self) -> str | None:
        """The venue's candles must not overwrite a testnet's prices, or a futures market's."""
        own_hosts = (urlsplit(self.default_url).hostname, *self.other_hosts)
        is_own = urlsplit(self.url).hostname in own_hosts
        return self.config.rest_url or (self.default_rest_url if is_own else None)

    def _rest_client(self) -> RestClient | None:
        """A client for the caller to close. All of one feed's clients share its rate limit."""
        url = self.rest_url
        return RestClient(url, self._rest_limiter, self.rest_headers()) if url else None

    def history(self) -> History | None:
        """Called once, inside the event loop."""
        rest = self._rest_client()
        if rest is None and self.default_rest_url:
            log.warning(
                "%s: no history, as `url` is not the stream that the venue's candles are made of. "
                "Give its candles' address in `rest_url`.",
                self.name,
            )
        return None if rest is None else self.candles(rest, self.clock)

    async def probe_gently(self) -> None:
        """`probe`, but if possible with no connection, as one might evict the running feed."""
        if not await answers_handshakes(self.url, self.headers()):
            await self.probe()

    async def read(self, engine: Engine, health: FeedHealth) -> None:
        symbols = list(engine.symbols)
        groups = list(slices(symbols, self.symbols_per_connection or len(symbols)))
        health.connections = len(groups)
        reporter = Reporter(self.name, engine, health)
        connects = Limiter(self.seconds_between_connects)
        try:
            async with asyncio.TaskGroup() as tasks:
                for group in groups:
                    tasks.create_task(self._stay_connected(group, engine, reporter, connects))
                tasks.create_task(self._try_checking_symbols(reporter))
        except* FatalFeedError as errors:
            fatal = errors.exceptions[0]
        else:
            return
        assert isinstance(fatal, FatalFeedError)
        raise reporter.stopped(fatal)

    async def _stay_connected(
        self, symbols: Sequence[str], engine: Engine, reporter: Reporter, connects: Limiter
    ) -> None:
        delays = None
        while True:
            await connects.wait()
            connection = Connection(self, symbols, engine, reporter)
            error = await connection.run()
            if isinstance(error, FatalFeedError):
                raise error
            if delays is None or connection.healthy_seconds >= self.healthy_seconds:
                delays = backoff(self.first_retry_seconds, self.longest_retry_seconds)
            asked = error.seconds if isinstance(error, BusyError) else 0
            connects.hold(asked)
            delay = asked + next(delays)
            reporter.retrying(error, delay)
            await asyncio.sleep(delay)

    async def _try_checking_symbols(self, reporter: Reporter) -> None:
        if (rest := self._rest_client()) is None:
            return
        try:
            await self.check_symbols(rest, reporter)
        except FatalFeedError:
            raise
        except FeedError as error:
            log.warning("%s: the symbols could not be checked. %s", self.name, error)
        finally:
            await rest.close()

    @cached_property
    def _rest_limiter(self) -> Limiter:
        return Limiter(self.seconds_between_requests)
