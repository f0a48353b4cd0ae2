"""What 50 portfolios of 500 positions over 2,000 symbols cost a service, and how soon they move."""

import asyncio
import itertools
import json
import time
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from intgarch.forecasting.calibration import calibrate
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.writer import Writer
from tests.benchmarks.many_symbols import Probe
from tests.benchmarks.portfolios import load
from tests.benchmarks.rows import below, cpu_seconds, duration, faster, figure, memory, rate
from tests.benchmarks.sender import DAY, MIDNIGHT, Sender, names, pack, trades, walks
from tests.support.made_bars import rescaled
from tests.support.made_books import made_market
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer
from tests.support.service import ServiceProcess, write_config

SYMBOLS, HISTORIES, DAYS = names(2000), 100, 2000
BOOKS, POSITIONS = 50, 500
TICKS, IDLE_SECONDS, PATIENCE = 2_000_000, 30, 400
LOSS_LIMIT, TRIPS = 200_000, 4


async def seed(server):
    """Every symbol last closed at 100. Copies of a few histories cost the service no less."""
    store = Store(server.url, "intgarch")
    for bars in made_market(HISTORIES, DAYS, 0.3, last="2026-03-01"):
        bars = replace(rescaled(bars, 100 / bars.close[-1]), symbol=f"OF-{bars.symbol}")
        await Writer(store).apply(bars.symbol, partial(load, bars=bars, fit=calibrate(bars)))
    await store.redis.close()
    with server.client.pipeline(transaction=False) as pipeline:
        for (at, symbol), kind in itertools.product(enumerate(SYMBOLS), ("record", "bars")):
            source = f"intgarch:{kind}:{{OF-S{at % HISTORIES}}}"
            pipeline.copy(source, f"intgarch:{kind}:{{{symbol}}}")
        pipeline.sadd("intgarch:symbols", *SYMBOLS).execute()


def write_books(folder, symbols, positions, large=0):
    """A third are shorts. Each of the first `large` books alone holds much of one symbol."""
    random, books = np.random.default_rng(0), {}
    for at in range(BOOKS):
        held = random.choice(symbols[large:], positions, replace=False).tolist()
        book = dict(zip(held, random.choice([10, 20, -10], positions).tolist(), strict=True))
        if at < large:
            del book[held[0]]
            book[symbols[at]] = 100_000
        rows = "".join(f"{symbol},{quantity}\n" for symbol, quantity in book.items())
        (folder / f"B{at}.csv").write_text(f"symbol,quantity\n{rows}")
        books[f"B{at}"] = book
    return books


def published(server, books, kind="portfolio", **fields):
    """Whether all have these fields, which come early in a message."""
    wanted = [f'"{name}":"{value}"'.encode() for name, value in fields.items()]
    starts = (server.client.getrange(f"intgarch:{kind}:{{{name}}}", 0, 200) for name in books)
    return all(start and all(each in start for each in wanted) for start in starts)


class Market(Probe):
    """Every symbol trades five times a second, and those that have `fallen` at 97."""

    fallen = frozenset()

    def send(self, count):
        self.stamp += 100
        price = 100 + self.stamp % 7 / 100
        symbols = itertools.islice(self.symbols, count)
        self.peer.transport.write(
            pack((s, 97 if s in self.fallen else price, self.stamp) for s in symbols)
        )


async def wait_for_a_notice(server, market, at):
    def notices():
        found = (json.loads(it[b"json"]) for _, it in server.client.xrange("intgarch:notices"))
        return [each["portfolio"] for each in found if each["kind"] == "limit"]

    market.fallen |= {SYMBOLS[at]}
    market.peer.transport.write(pack([(SYMBOLS[at], 97, market.stamp + 1)]))
    start = time.perf_counter()
    await eventually(lambda: notices() == [f"B{each}" for each in range(at + 1)])
    return time.perf_counter() - start


async def trip_and_close(server, peer, books, pid, found):
    market = Market(peer, SYMBOLS)
    market.stamp += DAY // 2
    trading = asyncio.create_task(market.run())
    await asyncio.sleep(3)
    found.notice = max([await wait_for_a_notice(server, market, at) for at in range(TRIPS)])
    market.stamp, market.longest = MIDNIGHT + DAY + 60_000, 0
    start, work = time.perf_counter(), cpu_seconds(pid)
    await eventually(lambda: published(server, books, as_of="2026-03-02"), PATIENCE)
    found.close, found.close_cpu = time.perf_counter() - start, cpu_seconds(pid) - work
    found.stall = market.longest
    trading.cancel()
    await asyncio.gather(trading, return_exceptions=True)
    last = json.loads(server.client.get(f"intgarch:portfolio:{{B{BOOKS - 1}}}"))
    shares = sum(map(abs, books[f"B{BOOKS - 1}"].values()))
    assert last["gross"] == pytest.approx(100.03 * shares, rel=4e-4) and last["covered"] == 1


async def run(folder, books, prices, packed):
    found, limits = SimpleNamespace(), {"loss": LOSS_LIMIT}
    portfolios = {name: {"file": f"{name}.csv", "limits": limits} for name in books}
    async with Sender() as sender:
        with RedisServer(folder) as server:
            await seed(server)
            feed = {"venue": "generic", "url": sender.url, "symbols": SYMBOLS, "clock": "event"}
            sections = {"portfolios": portfolios, "refit": {"schedule": None}, "http": {"port": 0}}
            config = write_config(
                folder, server.url, feed | {"guard": False, "silence": "1h"}, **sections
            )
            with ServiceProcess(config) as running:
                pid, peer = running.process.pid, (await eventually(lambda: sender.peers))[0]
                await eventually(lambda: published(server, books, "live-portfolio"), PATIENCE)
                await asyncio.sleep(5)
                work = cpu_seconds(pid)
                await asyncio.sleep(IDLE_SECONDS)
                found.idle, work = (cpu_seconds(pid) - work) / IDLE_SECONDS, cpu_seconds(pid)

                start = await sender.pour(packed)
                await (await peer.ping())
                found.ingest, found.ingest_cpu = (
                    time.perf_counter() - start,
                    cpu_seconds(pid) - work,
                )
                for name, book in list(books.items())[-2:]:
                    pnl = sum(held * (prices[symbol] - 100) for symbol, held in book.items())
                    key = f"intgarch:live-portfolio:{{{name}}}"
                    await eventually(
                        lambda key=key, pnl=pnl: (
                            json.loads(server.client.get(key))["pnl"] == pytest.approx(pnl)
                        )
                    )
                if books:
                    await trip_and_close(server, peer, books, pid, found)
                found.memory = memory(pid)
                await asyncio.to_thread(running.stop)
    return found


async def measure(data, folder):
    books, prices = write_books(folder, SYMBOLS, POSITIONS, TRIPS), walks(SYMBOLS, TICKS)
    ticks = dict(zip(SYMBOLS, prices[-1].tolist(), strict=True)), pack(trades(SYMBOLS, prices))
    many, none = await run(folder, books, *ticks), await run(folder, {}, *ticks)
    work = "50 portfolios of 500 positions over 2,000 symbols"
    yield below(f"{work}: share of a core when idle", 100 * (many.idle - none.idle), 2, "%")
    yield figure("The whole service then", f"{many.idle:.1%}")
    yield faster("Ingest with them", many.ingest, "with none", none.ingest, 0.9, rate(TICKS))
    yield faster("The same in CPU time", many.ingest_cpu, "none", none.ingest_cpu, 0.9, rate(TICKS))
    yield below("From a tick to the notice of a loss limit, at worst", many.notice, 2, "s")
    yield below("From the close until all 50 are published", many.close, 20, "s")
    yield figure("The service's CPU time meanwhile", duration(many.close_cpu))
    yield figure("Longest stall of the reader meanwhile", duration(many.stall))
    yield below("Memory with them, at its peak", many.memory, 700, "MB")
