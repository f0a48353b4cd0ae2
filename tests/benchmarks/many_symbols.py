"""Closing and refitting 10,000 symbols of 2,000 days while ticks keep coming."""

import asyncio
import contextlib
import itertools
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from statistics import median
from types import SimpleNamespace

import numpy as np
import redis.asyncio

from intgarch.forecasting.calibration import calibrate
from intgarch_stream.store.store import Store
from tests.benchmarks.rows import at_most, below, duration, figure, in_turns, megabytes, memory
from tests.benchmarks.sender import DAY, MIDNIGHT, Sender, calls, names, pack, service
from tests.support.ledger import Book
from tests.support.made_bars import made_bars, rescaled
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.service import latest

CLOSES = 3
TICKS_PER_PROBE, SECONDS_BETWEEN_PROBES = 50, 0.005
SECONDS_TO_REFIT = 50


async def seed(server, symbols, days):
    """Load one history that ends the day before `MIDNIGHT`, and copy it to every symbol."""
    bars = made_bars(days)
    bars = rescaled(bars, 100 / bars.close[-1])
    store = Store(server.url, "intgarch")
    await Book(store, min_days=30).load(
        replace(bars, day=np.datetime64("2026-03-02") - np.arange(days, 0, -1))
    )
    await store.redis.close()
    with server.client.pipeline(transaction=False) as pipeline:
        for symbol, kind in itertools.product(symbols, ("record", "bars")):
            pipeline.copy(f"intgarch:{kind}:{{ABC}}", f"intgarch:{kind}:{{{symbol}}}")
        pipeline.sadd("intgarch:symbols", *symbols).execute()


class Probe:
    """Sends 10,000 ticks a second, with a ping after each few: a slow pong is a stalled reader."""

    def __init__(self, peer, symbols):
        self.peer, self.symbols, self.stamp, self.longest = (
            peer,
            itertools.cycle(symbols),
            MIDNIGHT,
            0,
        )

    def send(self, count):
        self.stamp += 100  # twenty times real time, so that the guard has settled each first print
        price = 100 + self.stamp % 3 / 100
        self.peer.transport.write(
            pack((s, price, self.stamp) for s in itertools.islice(self.symbols, count))
        )

    async def run(self):
        while True:
            self.send(TICKS_PER_PROBE)
            self.longest = max(self.longest, await (await self.peer.ping()))
            await asyncio.sleep(SECONDS_BETWEEN_PROBES)


async def plain_pipeline(server, symbols):
    messages = server.client.mget(f"intgarch:forecast:{{{symbol}}}" for symbol in symbols)
    async with redis.asyncio.from_url(server.url) as client:
        start = time.perf_counter()
        pipeline = client.pipeline(transaction=False)
        for symbol, message in zip(symbols, messages, strict=True):
            pipeline.set(f"plain:forecast:{symbol}", message)
            pipeline.xadd(f"plain:history:{symbol}", {"json": message}, maxlen=2000)
            pipeline.publish(f"plain:forecast:{symbol}", message)
        await pipeline.execute()
        return time.perf_counter() - start


async def run(folder, count, days, refit=False):
    symbols, found = names(count), SimpleNamespace(closes=[], close_stall=0)
    async with Sender() as sender:
        with RedisServer(folder) as server:
            await seed(server, symbols, days)
            due = datetime.now(UTC) + timedelta(seconds=SECONDS_TO_REFIT if refit else -60)
            schedule = {"schedule": f"{due.second} {due.minute} {due.hour} * * *"}
            with service(folder, server, sender, symbols, schedule) as running:
                probe = Probe((await eventually(lambda: sender.peers))[0], symbols)
                probing = asyncio.create_task(probe.run())
                for day in range(1, CLOSES + 1):
                    # Time for every symbol to trade at more than one price.
                    await asyncio.sleep(1 + count / 2000)
                    published, probe.longest = calls(server, "xadd"), 0
                    probe.stamp, start = MIDNIGHT + day * DAY + 60_000, time.perf_counter()
                    probe.send(1)
                    await eventually(lambda n=published + count: calls(server, "xadd") >= n)
                    found.closes.append(time.perf_counter() - start)
                    found.close_stall = max(found.close_stall, probe.longest)
                last = latest(server.client, symbols[-1])
                assert (last["as_of"], last["reason"], last["bar"]["high"]) == (
                    "2026-03-04",
                    "close",
                    100.02,
                )
                if refit:
                    published = calls(server, "xadd")
                    assert datetime.now(UTC) < due, "the closes took until the refit was due"
                    await eventually(lambda: calls(server, "xadd") > published)
                    probe.longest, start = 0, time.perf_counter()
                    await eventually(lambda: calls(server, "xadd") >= published + count, 400)
                    found.refit, found.refit_stall = time.perf_counter() - start, probe.longest
                found.memory = memory(running.process.pid)
                probing.cancel()
                with contextlib.suppress(asyncio.CancelledError):
                    await probing
                await asyncio.to_thread(running.stop)
            keys = ("record", "bars", "forecast")
            sizes = [server.client.memory_usage(f"intgarch:{key}:{{S0}}") for key in keys]
            found.stored, found.message = sum(sizes), server.client.strlen("intgarch:forecast:{S0}")
            found.pipeline = median([await plain_pipeline(server, symbols) for _ in range(3)])
    found.close = median(found.closes)
    return found


async def measure(data, folder):
    large = await run(folder, 10_000, 2000, refit=True)
    peer = "pipelined SET, XADD and PUBLISH"
    yield at_most(
        "Closing and publishing 10,000 symbols", large.close, peer, large.pipeline, 3, duration
    )
    yield below("Memory with 10,000 symbols of 2,000 days, at its peak", large.memory, 300, "MB")
    yield below("Longest stall of the reader while they close", large.close_stall * 1000, 100, "ms")
    yield below("The same while they are refitted", large.refit_stall * 1000, 100, "ms")
    bars = made_bars(2000)
    [fit] = in_turns(lambda: calibrate(bars), rounds=100)
    yield at_most(
        "Refitting them, with one worker",
        large.refit,
        "their fits alone",
        10_000 * fit,
        2,
        duration,
    )
    sizes = f"{large.stored / 1000:.0f} kB, and {large.message} bytes a message"
    yield figure("Redis memory for a symbol of 2,000 days", sizes)

    small = await run(folder, 1000, 2000)
    yield at_most(
        "Ten times the symbols: time to close",
        large.close,
        "1,000",
        small.close,
        11,
        duration,
    )
    yield at_most(
        "Ten times the symbols: memory", large.memory, "1,000", small.memory, 10, megabytes
    )
