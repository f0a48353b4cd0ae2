"""How time and memory grow with ticks, history and days run."""

import asyncio
import time
from datetime import date, timedelta
from statistics import median

from intgarch.forecasting.calibration import calibrate
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.writer import Writer
from tests.benchmarks.many_symbols import seed
from tests.benchmarks.rows import NOISE, at_most, duration, in_turns, megabytes, memory
from tests.benchmarks.sender import DAY, MIDNIGHT, Sender, names, pack, service
from tests.benchmarks.ticks import Load
from tests.support.ledger import closing_edit
from tests.support.made_bars import made_bars
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.service import latest


async def close_seconds(folder, days):
    symbols, times = names(500), []
    with RedisServer(folder) as server:
        await seed(server, symbols, days)
        store = Store(server.url, "intgarch")
        writer = Writer(store)
        for later in range(15):
            edit = closing_edit(date(2026, 3, 2) + timedelta(days=later), 99, 101)
            start = time.perf_counter()
            outcomes = await writer.apply_all(dict.fromkeys(symbols, edit))
            times.append((time.perf_counter() - start) / len(symbols))
            assert all(change.forecast.reason == "close" for change in outcomes.values())
        await store.redis.close()
    return median(times)


async def memory_over_days(folder):
    """After 300 days and every symbol's first fit, and after 1,000 more.

    The first fit makes the service load scipy, which adds 21 MB once and is no growth.
    """
    symbols, bars, sizes = names(50), made_bars(1302), []
    async with Sender() as sender:
        with RedisServer(folder) as server, service(folder, server, sender, symbols) as running:
            for day in range(len(bars)):
                prices = enumerate(bars.bar(day)[1:4], 1)
                stamps = [
                    (price, MIDNIGHT + (day - len(bars)) * DAY + n * 60_000) for n, price in prices
                ]
                await sender.pour(pack((symbol, *each) for each in stamps for symbol in symbols))
                today = str(date(2026, 3, 2) + timedelta(days=day - len(bars)))
                await eventually(
                    lambda day=day, today=today: (
                        day < 2 or latest(server.client, "S0").get("day") == today
                    )
                )
                if day in (300, 1300):
                    await eventually(
                        lambda: all(latest(server.client, s)["status"] == "ok" for s in symbols)
                    )
                    sizes.append(memory(running.process.pid, "VmRSS"))
            await asyncio.to_thread(running.stop)
    return sizes


async def measure(data, folder):
    (few, small), (many, large) = [
        await Load(n).through_service(folder, "websockets") for n in (300_000, 3_000_000)
    ]
    yield at_most("Ten times the ticks: time", many, "300,000", few, 10, duration)
    yield at_most("Ten times the ticks: memory", large, "300,000", small, NOISE, megabytes)

    long, short = made_bars(20_000), made_bars(2000)
    times = in_turns(lambda: calibrate(long), lambda: calibrate(short), rounds=20)
    yield at_most(
        "Ten times the history: time to fit", times[0], "2,000 days", times[1], 10, duration
    )

    old, young = await close_seconds(folder, 7305), await close_seconds(folder, 20)
    yield at_most("A close with 20 years of history", old, "with 20 days", young, NOISE, duration)

    before, after = await memory_over_days(folder)
    yield at_most(
        "Memory after 1,000 more days, 50 symbols", after, "before", before, 1.05, megabytes
    )
