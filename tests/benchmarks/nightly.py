"""A night's download of 500 served files, with 50 portfolios of 50 positions and with none."""

import asyncio
import json
import time
from datetime import UTC, datetime, timedelta

import pytest

from intgarch.files import write_bars
from tests.benchmarks.books import PATIENCE, published, write_books
from tests.benchmarks.rows import at_most, cpu_seconds, duration
from tests.support.made_books import made_market
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.service import ServiceProcess, write_config

FILES, DAYS, POSITIONS = 500, 500, 50


async def download(server, folder, market, books):
    """The seconds from the last file until every forecast and portfolio is of its last day."""
    for bars in market:
        with (folder / f"{bars.symbol}.csv").open("w") as file:
            write_bars([bars], file)
    start, as_of = time.perf_counter(), market[0].day[-1]
    for symbol in (bars.symbol for bars in market):
        await eventually(lambda s=symbol: published(server, [s], "forecast", as_of=as_of), PATIENCE)
    await eventually(lambda: published(server, books, as_of=as_of), PATIENCE)
    return time.perf_counter() - start


async def night(folder, market, books):
    (prices := folder / f"prices-{len(books)}").mkdir()
    with RedisServer(folder) as server:
        portfolios = {name: f"{name}.csv" for name in books}
        config = write_config(folder, server.url, portfolios=portfolios, refit={"schedule": None})
        first = asyncio.create_task(download(server, prices, [it[:-1] for it in market], books))
        await asyncio.sleep(0)
        with ServiceProcess(config, str(prices), verb="serve") as running:
            await first
            await asyncio.sleep(3)
            work = cpu_seconds(running.process.pid)
            seconds = await download(server, prices, market, books)
            work = cpu_seconds(running.process.pid) - work
            await asyncio.to_thread(running.stop)
        closes = {bars.symbol: bars.close[-1] for bars in market}
        for name, book in books.items():
            net = json.loads(server.client.get(f"intgarch:portfolio:{{{name}}}"))["net"]
            assert net == pytest.approx(sum(held * closes[s] for s, held in book.items()))
    return seconds, work


async def measure(data, folder):
    market = made_market(FILES, DAYS, 0.3, last=datetime.now(UTC).date() - timedelta(days=1))
    books = write_books(folder, [bars.symbol for bars in market], POSITIONS)
    many, none = await night(folder, market, books), await night(folder, market, {})
    work = "A night's 500 files, with 50 portfolios of 50"
    yield at_most(work, many[0], "with none", none[0], 1.3, duration)
    yield at_most("The same in CPU time", many[1], "with none", none[1], 1.3, duration)
