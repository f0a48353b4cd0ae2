"""A feed that can outrun any reader, since its frames are packed before the clock starts."""

import asyncio
import time

import numpy as np

from tests.support.loopback import Loopback
from tests.support.processes import eventually
from tests.support.service import ServiceProcess, write_config

MIDNIGHT = 1_772_409_600_000  # 2026-03-02
DAY = 86_400_000


class Sender(Loopback):
    async def pour(self, packed):
        """Send to the newest reader once it is there, and return when the sending began."""
        transport = (await eventually(lambda: self.peers))[-1].transport
        start = time.perf_counter()
        sent = 0
        while sent < len(packed):
            # Up to the end of a frame, since a pong may be written next.
            end = packed.find(b"}", sent + 2**20) + 1 or len(packed)
            transport.write(packed[sent:end])
            sent = end
            while transport.get_write_buffer_size() > 2**21:
                await asyncio.sleep(0.001)
        return start


def pack(ticks):
    """A text frame for each `(symbol, price, milliseconds)`."""
    frames = (f'{{"symbol":"{s}","price":{p},"time":{t}}}'.encode() for s, p, t in ticks)
    return b"".join(bytes((0x81, len(frame))) + frame for frame in frames)


def names(count):
    return [f"S{number}" for number in range(count)]


def walks(symbols, ticks):
    """Prices in cents near 100 that move about a cent a trade: a row a round, a column a symbol."""
    steps = np.random.default_rng(0).normal(0, 1e-4, (ticks // len(symbols), len(symbols)))
    return (100 * np.exp(steps.cumsum(axis=0))).round(2)


def trades(symbols, prices, start=MIDNIGHT):
    """Ten trades a second for each symbol."""
    for number, row in enumerate(prices.tolist()):
        for symbol, price in zip(symbols, row, strict=True):
            yield symbol, price, start + 100 * number


def service(folder, server, sender, symbols, refit=None, live=True, **keys):
    """With the guard and the HTTP server on, as they are by default."""
    feed = {"venue": "generic", "url": sender.url, "symbols": symbols, "clock": "event", **keys}
    sections = {"redis": {"url": server.url}, "http": {"port": 0}, "refit": refit or {}}
    sections |= {} if live else {"live": None}
    return ServiceProcess(write_config(folder, None, feed, **sections))


def calls(server, command):
    return server.client.info("commandstats").get(f"cmdstat_{command}", {}).get("calls", 0)
