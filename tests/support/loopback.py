"""A WebSocket and a REST server on loopback, and a feed that reads them into a real engine."""

import asyncio
import json
import time
from collections import deque
from contextlib import asynccontextmanager
from types import SimpleNamespace
from unittest import mock

from aiohttp import web
from websockets.asyncio.server import serve
from websockets.exceptions import ConnectionClosed

from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.engine import Engine
from intgarch_stream.feeds import FeedHealth, make_venue
from intgarch_stream.feeds.rules import rules_for
from intgarch_stream.skips import Skips
from tests.support.processes import eventually


class Loopback:
    """By itself it expects nothing and says nothing. A subclass speaks a venue's protocol."""

    venue = "generic"

    def __init__(self, tls=None):
        self.peers = []
        """Every connection so far, oldest first."""
        self.received = []
        self.handshakes = 0
        self.refusals = deque()
        """The status and headers with which to answer the next handshakes."""
        self.requests = []
        self.faults = deque()
        """The responses to give to the next REST requests, or functions that make them."""
        self._tls = tls

    async def __aenter__(self):
        self._sockets = await serve(
            self._talk, "127.0.0.1", 0, process_request=self._admit, ssl=self._tls, close_timeout=1
        )
        scheme = "wss" if self._tls else "ws"
        self.url = f"{scheme}://127.0.0.1:{self._sockets.sockets[0].getsockname()[1]}"
        self._rest = web.ServerRunner(web.Server(self._serve_rest), shutdown_timeout=0.01)
        await self._rest.setup()
        await web.TCPSite(self._rest, "127.0.0.1", 0, ssl_context=self._tls).start()
        self.rest_url = f"{scheme.replace('ws', 'http')}://127.0.0.1:{self._rest.addresses[0][1]}"
        return self

    async def __aexit__(self, *_):
        self._sockets.close()
        await self._sockets.wait_closed()
        await self._rest.cleanup()

    def config(self, *symbols, **keys):
        hosts = {"url": self.url} | ({} if self.venue == "generic" else {"rest_url": self.rest_url})
        return FeedConfig(self.venue, symbols=symbols, **hosts | keys)

    async def send(self, *frames, to=None):
        """Send text, bytes (as a text frame, valid or not) or JSON on the newest connection."""
        for frame in frames:
            payload = frame if isinstance(frame, str | bytes) else json.dumps(frame)
            await (to or self.peers[-1]).send(payload, text=True)

    def cut(self):
        self.peers[-1].transport.abort()

    async def greet(self, peer):
        pass

    async def answer(self, peer, message):
        pass

    def rest(self, path, query):
        return web.Response(status=404)

    def _admit(self, peer, request):
        self.handshakes += 1
        if not self.refusals:
            return None
        status, headers = self.refusals.popleft()
        response = peer.respond(status, "")
        response.headers.update(headers)
        return response

    async def _talk(self, peer):
        self.peers.append(peer)
        try:
            await self.greet(peer)
            async for text in peer:
                self.received.append(json.loads(text) if text.startswith("{") else text)
                await self.answer(peer, self.received[-1])
        except ConnectionClosed:
            pass

    async def _serve_rest(self, request):
        self.requests.append(request)
        if not self.faults:
            return self.rest(request.path, request.query)
        fault = self.faults.popleft()
        return await fault() if callable(fault) else fault


class Clock:
    def __init__(self, now):
        self.now = now

    def __call__(self):
        return self.now


def hurried(config, clock=time.time_ns, **limits):
    """The config's venue, with waits too short to notice unless `limits` says otherwise."""
    venue = make_venue(config, clock)
    waits = {"first_retry_seconds": 0.01, "seconds_between_connects": 0}
    vars(venue).update(waits, seconds_between_requests=0)
    vars(venue).update(limits)
    return venue


class Feed(SimpleNamespace):
    """A `venue` that is being read, by `task`, into `engine` and `health`."""

    @property
    def skips(self):
        return dict(self.engine.skips.counts)

    def bar(self, symbol, day=None):
        bars = {bar.day: bar for bar in self._saved(symbol).bars}
        bar = bars.get(day) if day else self.engine.latest_bar(symbol)
        return bar and (bar.low, bar.high, bar.close)

    def partial_days(self, symbol):
        return set(self._saved(symbol).partial)

    def _saved(self, symbol):
        return self.engine.checkpoint([symbol], changed_only=False)[symbol]

    async def connected(self, reconnects=0):
        health = self.health
        await self.until(
            lambda: health.reconnects >= reconnects and 0 < health.connections == health.connected
        )

    async def took(self, ticks):
        await self.until(lambda: self.engine.ticks >= ticks)

    async def watched(self, times):
        """Wait until the connection has taken so many more of its regular looks at the feed."""
        with mock.patch.object(self.engine, "heard", wraps=self.engine.heard) as heard:
            await self.until(lambda: heard.call_count >= times)

    async def until(self, condition):
        await eventually(lambda: condition() or (self.task.done() and self.task.result()), 20)


@asynccontextmanager
async def reading(config, clock=time.time_ns, *, connected=True, **limits):
    venue = hurried(config, clock, **limits)
    engine = Engine(config.symbols, rules_for(venue), Skips("test"), clock)
    health = FeedHealth()
    task = asyncio.create_task(venue.read(engine, health))
    feed = Feed(venue=venue, engine=engine, health=health, task=task)
    try:
        if connected:
            await feed.connected()
        yield feed
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


@asynccontextmanager
async def history_of(config, clock=time.time_ns, **limits):
    history = hurried(config, clock, **limits).history()
    try:
        yield history
    finally:
        await history.close()
