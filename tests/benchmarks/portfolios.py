"""A portfolio's risk from Redis, beside reading its bars and filtering them."""

import time
from dataclasses import replace
from functools import partial
from statistics import median

import pytest

from intgarch.forecasting.calibration import calibrate
from intgarch.forecasting.state import run
from intgarch_stream import AsyncClient
from intgarch_stream.ledger import rows
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.records import read
from intgarch_stream.store.symbols.writer import Writer
from tests.benchmarks.rows import at_most, duration, figure
from tests.support.made_books import made_market
from tests.support.redis_server import RedisServer

SYMBOLS, DAYS, CORRELATION = 500, 2000, 0.3


def load(transaction, bars, fit):
    transaction.use_calendar(bars.calendar)
    transaction.rewrite(rows.from_bars(bars, rows.Source.FILE))
    transaction.use_fit(fit, 1)


async def seed(store):
    """Ten times `SYMBOLS`. Every tenth has half the history, whose other half must be filled in."""
    market = made_market(SYMBOLS, DAYS, CORRELATION)
    market = [bars[DAYS // 2 :] if at % 10 == 9 else bars for at, bars in enumerate(market)]
    fits, writer, symbols = list(map(calibrate, market)), Writer(store), []
    for copy in range(10):
        named = [replace(bars, symbol=f"{bars.symbol}.{copy}") for bars in market]
        pairs = zip(named, fits, strict=True)
        await writer.apply_all({b.symbol: partial(load, bars=b, fit=fit) for b, fit in pairs})
        symbols += [bars.symbol for bars in named]
    return symbols


async def read_and_filter(store, symbols):
    for symbol, snapshot in zip(symbols, await read(store, symbols, whole=True), strict=True):
        run(snapshot.transaction(symbol).bars, snapshot.record.calibration)


async def in_turns(*works, rounds=3):
    times = [[] for _ in works]
    for _ in range(rounds):
        for work, taken in zip(works, times, strict=True):
            start = time.perf_counter()
            await work()
            taken.append(time.perf_counter() - start)
    return [median(taken) for taken in times]


async def measure(data, folder):
    with RedisServer(folder) as server:
        store = Store(server.url, "intgarch")
        symbols = await seed(store)
        async with AsyncClient(server.url) as client:

            async def ask(count, days=1):
                risk = await client.portfolio_risk(dict.fromkeys(symbols[:count], 1), days=days)
                expected = 0.01 * (CORRELATION * days) ** 0.5
                assert risk.return_volatility == pytest.approx(expected, rel=0.2)

            filtering, few, book, many, ten_days = await in_turns(
                partial(read_and_filter, store, symbols[:SYMBOLS]),
                *(partial(ask, count) for count in (SYMBOLS // 10, SYMBOLS, 10 * SYMBOLS)),
                partial(ask, SYMBOLS, 10),
            )
            (year,) = await in_turns(partial(ask, SYMBOLS, 250), rounds=1)
        await store.redis.close()
    work, peer = "Risk of a portfolio of 500 symbols", "reading and filtering their bars"
    yield at_most(f"{work} of 2,000 days", book, peer, filtering, 3, duration)
    yield at_most("The same over ten days", ten_days, "the same", filtering, 3, duration)
    yield figure("The same over 250 days", duration(year))
    yield at_most("Ten times the positions: 500", book, "50", few, 12, duration)
    yield at_most("Ten times the positions: 5,000", many, "500", book, 12, duration)
