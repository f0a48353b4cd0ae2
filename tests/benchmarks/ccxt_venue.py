"""The whole service on the ccxt venue, beside ccxt's own loop."""

import asyncio
import json
import sys
import time
from pathlib import Path
from statistics import median

from intgarch.units import MILLISECOND
from tests.benchmarks.rows import faster, rate
from tests.benchmarks.sender import DAY, MIDNIGHT, calls, trades, walks
from tests.support.ccxt_exchanges import Okx
from tests.support.offline import stay_on_loopback
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.service import ServiceProcess, exported, write_config

SYMBOL, TICKS, CLOSING_PRICE = "BTC/USDT", 100_000, 1234.5


def pack(ticks):
    packed = bytearray()
    for number, (_, price, stamp) in enumerate(ticks):
        (frame,) = Okx().frames(None, SYMBOL, [(number, stamp * MILLISECOND, price)])
        text = json.dumps(frame, separators=",:").encode()
        packed += b"\x81\x7e" + len(text).to_bytes(2) + text
    return bytes(packed)


async def pour(venue, packed):
    """Send everything to the reader once it has subscribed, and return when that began."""
    transport = (await eventually(lambda: venue.subscribers.get(SYMBOL))).transport
    await asyncio.sleep(3)  # for the service to finish starting
    start = time.perf_counter()
    transport.write(packed)
    return start


async def through_ccxt(packed):
    async with Okx(SYMBOL) as venue:
        script = Path(__file__).with_name("ccxt_loop.py")
        arguments = (script, venue.url, venue.rest_url, SYMBOL, str(CLOSING_PRICE))
        reader = await asyncio.create_subprocess_exec(
            sys.executable, *arguments, stdout=asyncio.subprocess.PIPE
        )
        start = await pour(venue, packed)
        assert await reader.stdout.readline() == b"done\n"
        seconds = time.perf_counter() - start
        await reader.wait()
    return seconds


async def through_service(packed, folder, bar):
    async with Okx(SYMBOL) as venue:
        feed = {"venue": "ccxt", "exchange": "okx", "symbols": [SYMBOL], "clock": "event"}
        feed |= {"url": venue.url, "rest_url": venue.rest_url}
        with (
            RedisServer(folder) as server,
            ServiceProcess(write_config(folder, server.url, feed, http={"port": 0})) as service,
        ):
            start = await pour(venue, packed)
            await eventually(lambda: calls(server, "append"), 300)
            seconds = time.perf_counter() - start
            await asyncio.to_thread(service.stop)
            assert [each[2:4] for each in exported(server.url)] == [bar]
    return seconds


async def measure(data, folder):
    stay_on_loopback()
    prices = walks([SYMBOL], TICKS)
    packed = pack([*trades([SYMBOL], prices), (SYMBOL, CLOSING_PRICE, MIDNIGHT + DAY + 60_000)])
    theirs, ours = [], []
    for _ in range(3):
        theirs.append(await through_ccxt(packed))
        ours.append(await through_service(packed, folder, (prices.min(), prices.max())))
    work, peer = "Whole service on `venue: ccxt`, a trade a frame", "ccxt's own empty loop"
    yield faster(work, median(ours), peer, median(theirs), 0.8, rate(TICKS))
