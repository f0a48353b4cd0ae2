"""One connection, from its handshake to its end. It is the `Link` that its adapter talks to."""

import asyncio
import contextlib
import time
from collections.abc import Mapping, Sequence
from typing import ClassVar

from intgarch.units import MINUTE
from intgarch_stream.engine import Engine
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds.adapter import Adapter, Link
from intgarch_stream.feeds.base import Venue
from intgarch_stream.feeds.connections.transports import open_socket
from intgarch_stream.feeds.connections.transports.base import (
    FrameTooBigError,
    HandshakeError,
    Socket,
)
from intgarch_stream.feeds.connections.transports.handlers import Handlers
from intgarch_stream.feeds.decoding.messages import to_text
from intgarch_stream.feeds.reporter import Reporter
from intgarch_stream.pacing import wait_until_set

REGION_REMEDY = "It does not serve this region. Use another venue."

# The adapter's `heard` flag is polled this often, which saves reading the clock for each frame.
_WATCH_SECONDS = 0.1
_PAUSED_SECONDS = 0.5
_PING_SECONDS, _LAST_PING_SECONDS = 5, 0.5
_MOST_UNSENT = 100_000
# Pacing can take minutes. A feed that seemed down for so long would lose its lease to a standby.
_LONGEST_WAIT_FOR_LAST_SYMBOL_SECONDS = 2
_PINGS_WOULD_HAVE_FAILED = MINUTE


class Endpoint(Venue):
    """The part of a WebSocket venue that a single connection needs."""

    adapter: ClassVar[type[Adapter]]
    default_url: ClassVar[str] = ""
    fatal_statuses: ClassVar[dict[int, str]] = {451: REGION_REMEDY}
    """The remedy for each HTTP status of the handshake that trying again cannot change."""
    silence_seconds: ClassVar[float] = 60
    subscribe_seconds: ClassVar[float] = 20
    first_tick_seconds: ClassVar[float] = 600

    async def connect(self, link: Link, handlers: Handlers) -> Socket:
        return await open_socket(self.config.transport, self.url, self.headers(), handlers)

    async def probe(self) -> None:
        """Raise `FeedError` if the handshake fails. To log in too might evict a running feed."""
        handlers = Handlers(lambda frame: None, lambda error: None)
        socket = await open_socket(self.config.transport, self.url, self.headers(), handlers)
        await socket.disconnect()

    @property
    def seconds_between_messages(self) -> float:
        return 0

    def headers(self) -> Mapping[str, str]:
        return {}

    @property
    def url(self) -> str:
        return self.config.url or self.default_url

    @property
    def silence(self) -> float:
        return self.silence_seconds if self.config.silence is None else self.config.silence


class Connection:
    def __init__(self, venue: Endpoint, symbols: Sequence[str], engine: Engine, reporter: Reporter):
        self._venue, self.config = venue, venue.config
        self.symbols = symbols
        self.engine = engine
        self.reporter = reporter
        self._unsent: asyncio.Queue[tuple[str, Sequence[str]]] = asyncio.Queue(_MOST_UNSENT)
        self._sent_at = 0.0
        self._just_subscribed: list[str] = []
        self._has_resumed = self._has_resumed_all = False
        self._error: FeedError | None = None
        self._ended = asyncio.Event()
        self._answered = False
        self._connected_at: float | None = None
        self._heard_at = engine.clock()
        self._answered_ping_at = 0
        self._adapter = venue.adapter(self)
        self._handlers = Handlers(self._adapter.receive, self._fail)
        self.healthy_seconds = 0.0

    async def run(self) -> FeedError:
        """Read until the connection ends, and return why it did."""
        venue = self._venue
        try:
            socket = await venue.connect(self, self._handlers)
        except HandshakeError as error:
            remedy = venue.fatal_statuses.get(error.status)
            # If this feed has connected before, a 403 is a temporary ban or a firewall.
            if remedy is None or (error.status == 403 and self.reporter.has_connected):
                return error
            return FatalFeedError(f"{error} {remedy}")
        except FeedError as error:
            return error
        chores = self._send(socket), self._keep_alive(socket), self._ping_after_each_day(socket)
        tasks = [asyncio.create_task(chore) for chore in chores]
        try:
            self._adapter.open()
            return await self._watch()
        except FeedError as error:
            return error
        except asyncio.CancelledError:
            if not self.engine.rules.event_clock:
                await self._ping(socket, _LAST_PING_SECONDS)
            self._heard_at = max(self._heard_at, self._answered_ping_at)
            raise
        finally:
            self._ended.set()
            for task in tasks:
                task.cancel()
            self._start_outage()
            await socket.disconnect()
            await self._handlers.drain()
            # On the event clock the outage starts only now, after the last tick that arrived.
            self.engine.interrupt(self.symbols, self._heard_at)

    def send(self, message: object, completes: Sequence[str] = ()) -> None:
        self._unsent.put_nowait((to_text(message), completes))

    def subscribed(self) -> None:
        self._answered = True
        # While subscriptions wait for their turn, some symbols are still unheard.
        if not self._has_resumed_all and self._unsent.empty() and not self._ended.is_set():
            self._has_resumed_all = True
            self._resume(self.symbols)
            self._report_connected()

    def replace_frame(self, frame: bytes) -> None:
        self._handlers.replace(frame)

    def _resume(self, symbols: Sequence[str]) -> None:
        if not self._has_resumed:
            self._has_resumed, self._heard_at = True, self.engine.clock()
        self.engine.resume(symbols)

    def _report_connected(self) -> None:
        if self._connected_at is None:
            self._connected_at = time.monotonic()
            seconds_to_go = self._unsent.qsize() * self._venue.seconds_between_messages
            self.reporter.connected(self.symbols, seconds_to_go)

    def _fail(self, error: Exception) -> None:
        if not isinstance(error, FeedError):
            self.reporter.internal_error(self.symbols, error)
        elif not self._ended.is_set():
            if isinstance(error, FrameTooBigError):
                self.engine.skips.add("malformed", str(error))
            self._error = error
            self._ended.set()

    async def _watch(self) -> FeedError:
        opened = due_since = quiet_since = now = stale_until = time.monotonic()
        silence = self._venue.silence
        while True:
            looked_at = self.engine.clock()
            await wait_until_set(self._ended, _WATCH_SECONDS)
            began, now = now, time.monotonic()
            if now - began > _PAUSED_SECONDS:
                # The socket's buffer now gives old frames, even if the connection has died since.
                stale_until = now + _PAUSED_SECONDS
            if self._adapter.heard:
                self._adapter.heard = False
                self.subscribed()
                quiet_since = now
                if now >= stale_until:
                    self._heard_at, self._answered_ping_at = looked_at, 0
            if self._just_subscribed and self._error is None:
                self._resume(self._just_subscribed)
                self._just_subscribed = []
                if now - opened > _LONGEST_WAIT_FOR_LAST_SYMBOL_SECONDS:
                    self._report_connected()
            if self._has_resumed:
                self.engine.heard(self.symbols, max(self._heard_at, self._answered_ping_at))
            if self._error is not None:
                return self._error
            if not self._answered and now - opened > self._venue.subscribe_seconds:
                return FeedError("The venue did not answer the subscription.")
            self.reporter.check_readable()
            if not self._ticks_are_due():
                due_since = quiet_since = now
                # While the market is shut, answered pings are the only proof of a connection.
                if not self.engine.rules.calendar.is_open(looked_at - _PINGS_WOULD_HAVE_FAILED):
                    self._heard_at = max(self._heard_at, looked_at - _PINGS_WOULD_HAVE_FAILED)
            elif silence and now - max(quiet_since, self._sent_at) > silence:
                return FeedError(
                    f"No data came for {silence:g} s. If the market is that quiet, raise `silence`."
                )
            elif now - max(due_since, self._sent_at) > self._venue.first_tick_seconds:
                due_since = now
                self.reporter.warn_of_silent_symbols(self.symbols)

    async def _ping_after_each_day(self, socket: Socket) -> None:
        """A quiet connection must prove that it outlived the day, or the day closes partial."""
        engine = self.engine
        while engine.on_wall_clock:
            await asyncio.sleep(_WATCH_SECONDS)
            day, heard = engine.open_day, max(self._heard_at, self._answered_ping_at)
            if day and heard < day.end <= engine.clock() - engine.rules.grace // 2:
                await self._ping(socket, _PING_SECONDS)

    async def _ping(self, socket: Socket, seconds: float) -> None:
        sent_at = self.engine.clock()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await socket.round_trip()
            self._answered_ping_at = sent_at

    def _ticks_are_due(self) -> bool:
        rules = self.engine.rules
        return rules.event_clock or rules.calendar.is_open(self.engine.clock())

    async def _send(self, socket: Socket) -> None:
        while True:
            text, completes = await self._unsent.get()
            await socket.send_text(text)
            self._sent_at = time.monotonic()
            self._just_subscribed += completes
            if self._answered:
                self.subscribed()
            await asyncio.sleep(self._venue.seconds_between_messages)

    async def _keep_alive(self, socket: Socket) -> None:
        """It does not queue behind the subscriptions, since the venue's timer would not wait."""
        while (keepalive := self.config.keepalive) is not None:
            await asyncio.sleep(keepalive.every)
            await socket.send_text(to_text(keepalive.message))

    def _start_outage(self) -> None:
        if self.engine.on_wall_clock:
            self.engine.interrupt(self.symbols, self._heard_at)
        if self._connected_at is not None:
            self.healthy_seconds = time.monotonic() - self._connected_at
            self.reporter.disconnected()
