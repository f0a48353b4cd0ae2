"""What live forecasts cost the reader, and how soon they go out with 10,000 symbols all moving."""

import asyncio
import contextlib
import itertools
import json
import time
from statistics import median

from tests.benchmarks.many_symbols import Probe, seed
from tests.benchmarks.rows import below, faster, memory, rate
from tests.benchmarks.sender import MIDNIGHT, Sender, calls, names, pack, service, trades, walks
from tests.support.processes import eventually
from tests.support.redis_server import RedisServer

# A run with 10,000 symbols must outlast the eight seconds from one sweep to the next.
TICKS, ROUNDS = {200: 1_000_000, 10_000: 2_000_000}, 3
SYMBOLS_WATCHED, MOVES = 20, 4


async def ingest(folder, symbols, packed, live):
    """The seconds until the service has read every tick, which its answer to a ping shows."""
    async with Sender() as sender:
        with RedisServer(folder) as server:
            await seed(server, symbols, 300)
            # With few ticks for each symbol, the guard's first samples would hide all other work.
            guard = len(symbols) < 1000
            with service(folder, server, sender, symbols, live=live, guard=guard) as running:
                peer = (await eventually(lambda: sender.peers))[0]
                # Time to read the records, as a service that has been up for a while has done.
                await asyncio.sleep(1 + len(symbols) / 2000)
                start = await sender.pour(packed)
                await (await peer.ping())
                seconds = time.perf_counter() - start
                assert bool(server.client.exists("intgarch:live:{S0}")) == live
                await asyncio.to_thread(running.stop)
    return seconds


class MovingMarket(Probe):
    """Every price rises by a quarter of a day's volatility each second, so all must go out."""

    def __init__(self, peer, symbols):
        super().__init__(peer, symbols)
        self._start = time.perf_counter()

    def price(self):
        return round(100 + 0.3 * (time.perf_counter() - self._start), 2)

    def send(self, count):
        self.stamp += 100
        symbols, price = itertools.islice(self.symbols, count), self.price()
        self.peer.transport.write(pack((symbol, price, self.stamp) for symbol in symbols))


async def delays(folder, count):
    """The longest stall, the longest time from a price to its live forecast, and the memory."""
    symbols, longest = names(count), 0
    watched = [f"intgarch:live:{{{symbol}}}" for symbol in symbols[:: count // SYMBOLS_WATCHED]]
    async with Sender() as sender:
        with RedisServer(folder) as server:
            await seed(server, symbols, 300)
            with service(folder, server, sender, symbols, guard=False) as running:
                market = MovingMarket((await eventually(lambda: sender.peers))[0], symbols)
                trading = asyncio.create_task(market.run())
                await eventually(lambda: calls(server, "publish") > 0)
                market.longest = 0
                for _ in range(MOVES):
                    # The clock starts before any of the symbols has traded at this price.
                    price, start = market.price(), time.perf_counter()

                    def all_out(price=price):
                        found = server.client.mget(watched)
                        return all(each and json.loads(each)["price"] >= price for each in found)

                    await eventually(all_out)
                    longest = max(longest, time.perf_counter() - start)
                trading.cancel()
                with contextlib.suppress(asyncio.CancelledError):
                    await trading
                peak = memory(running.process.pid)
                await asyncio.to_thread(running.stop)
    return market.longest, longest, peak


async def measure(data, folder):
    for count, ticks in TICKS.items():
        symbols, times = names(count), {True: [], False: []}
        packed = pack(trades(symbols, walks(symbols, ticks), MIDNIGHT))
        for _, live in itertools.product(range(ROUNDS), times):
            times[live].append(await ingest(folder, symbols, packed, live))
        work, on, off = (
            f"Ingest with live forecasts, {count:,} symbols",
            *map(median, times.values()),
        )
        yield faster(work, on, "`live: null`", off, 0.9, rate(ticks))

    stall, delay, peak = await delays(folder, 10_000)
    yield below("Longest stall of the reader, 10,000 symbols all moving", stall * 1000, 100, "ms")
    yield below("Longest wait for a moved symbol's live forecast", delay, 10, "s")
    yield below("Memory then, at its peak", peak, 300, "MB")
