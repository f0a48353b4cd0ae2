"""The two promises about the real clock: a prompt close, and a prompt return after kill -9."""

import asyncio
import time
from datetime import UTC, datetime, timedelta

from tests.benchmarks.rows import below
from tests.benchmarks.sender import Sender, calls, service
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer

GRACE = 2
SECONDS_TO_START = 8


async def measure(data, folder):
    end = (datetime.now(UTC) + timedelta(seconds=SECONDS_TO_START)).replace(microsecond=0)
    keys = {"clock": "wall", "grace": GRACE, "calendar": {"day_starts": f"{end:%H:%M:%S}"}}
    async with Sender() as sender:
        with (
            RedisServer(folder) as server,
            service(folder, server, sender, ["A"], **keys) as running,
        ):
            await eventually(lambda: sender.peers)
            await sender.send(
                [{"symbol": "A", "price": price, "time": time.time()} for price in (100, 100.01)]
            )
            await eventually(lambda: calls(server, "append"))
            late = time.time() - end.timestamp() - GRACE
            yield below("From a day's end plus grace to its bar in Redis", late * 1000, 1000, "ms")

            running.kill()
            start = time.perf_counter()
            running.start()
            await eventually(lambda: len(sender.peers) == 2)
            yield below(
                "From `kill -9` and restart to reading again", time.perf_counter() - start, 10, "s"
            )
            await asyncio.to_thread(running.stop)
