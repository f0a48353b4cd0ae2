"""The whole service, from its first tick to the day's bars in Redis, beside a plain loop."""

import asyncio
import json
import sys
import time
from pathlib import Path
from statistics import median

from tests.benchmarks.rows import faster, memory, rate
from tests.benchmarks.sender import (
    DAY,
    MIDNIGHT,
    Sender,
    calls,
    names,
    pack,
    service,
    trades,
    walks,
)
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.service import exported

SYMBOLS = names(200)
TICKS = 1_000_000


class Load:
    def __init__(self, ticks):
        prices = walks(SYMBOLS, ticks)
        self.ticks = ticks
        self.packed = pack([*trades(SYMBOLS, prices), ("S0", 100.0, MIDNIGHT + DAY + 60_000)])
        self.bars = {s: [p.min(), p.max()] for s, p in zip(SYMBOLS, prices.T, strict=True)}

    async def through_plain_loop(self):
        async with Sender() as sender:
            script = Path(__file__).with_name("plain_loop.py")
            reader = await asyncio.create_subprocess_exec(
                sys.executable, script, sender.url, str(self.ticks), stdout=asyncio.subprocess.PIPE
            )
            start = await sender.pour(self.packed)
            bars = json.loads(await reader.stdout.readline())
            seconds = time.perf_counter() - start
            await reader.wait()
        assert bars == self.bars
        return seconds

    async def through_service(self, folder, transport):
        """Its seconds, and its peak megabytes."""
        async with Sender() as sender:
            with (
                RedisServer(folder) as server,
                service(folder, server, sender, SYMBOLS, transport=transport) as running,
            ):
                start = await sender.pour(self.packed)
                await eventually(lambda: calls(server, "append") == len(SYMBOLS), 300)
                seconds, peak = time.perf_counter() - start, memory(running.process.pid)
                await asyncio.to_thread(running.stop)
                assert {bar[0]: list(bar[2:4]) for bar in exported(server.url)} == self.bars
        return seconds, peak


async def measure(data, folder):
    load, plain, ours = Load(TICKS), [], {"websockets": [], "picows": []}
    for _ in range(3):
        plain.append(await load.through_plain_loop())
        for transport, times in ours.items():
            times.append((await load.through_service(folder, transport))[0])
    peer = "a `websockets` and `json` loop"
    for work, transport, target in [
        ("Whole service, guard on, 200 symbols, a tick a frame", "websockets", 1.2),
        ("The same with `transport: picows`", "picows", 3),
    ]:
        yield faster(work, median(ours[transport]), peer, median(plain), target, rate(TICKS))
