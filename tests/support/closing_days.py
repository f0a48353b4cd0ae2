"""The real service, closing days of seeded ticks from an event-clock feed on loopback."""

import asyncio
import random
from contextlib import asynccontextmanager
from datetime import UTC, datetime

from tests.support.loopback import Loopback
from tests.support.messages import day
from tests.support.processes import eventually, free_port
from tests.support.service import ServiceProcess, write_config


class Market:
    def __init__(self, feed, symbols, dashboard):
        self.dashboard = dashboard
        self.symbols = symbols
        self.today = -1
        """The open day's number, which is also that of the latest forecast."""
        self._feed = feed
        self._random = random.Random(7)
        self._prices = {}

    async def next_day(self):
        """Trade a whole new day, which closes the one before. Forecasts start with day 2."""
        self.today += 1
        start = datetime.combine(day(self.today), datetime.min.time(), UTC).timestamp()
        ticks = []
        for hour in range(0, 24, 4):
            for symbol in self.symbols:
                price = round(self._random.uniform(98, 102), 4)
                self._prices.setdefault((symbol, self.today), []).append(price)
                ticks.append({"symbol": symbol, "price": price, "time": int(start) + 3600 * hour})
        await self._feed.send(ticks)

    def closed_bars(self):
        return [
            (symbol, str(day(number)), min(prices), max(prices), prices[-1])
            for (symbol, number), prices in sorted(self._prices.items())
            if number < self.today
        ]

    def forecasts(self, since=2):
        return [(s, n, 0) for s in sorted(self.symbols) for n in range(since, self.today + 1)]


@asynccontextmanager
async def closing_days(folder, redis_url, symbols):
    async with Loopback() as feed:
        keys = {"venue": "generic", "url": feed.url, "clock": "event", "guard": False}
        port = free_port()
        keys["symbols"] = list(symbols)
        config = write_config(folder, redis_url, keys, http={"port": port})
        with ServiceProcess(config) as service:
            await eventually(lambda: feed.peers or service.process.poll() is not None)
            assert feed.peers, service.log
            try:
                yield Market(feed, symbols, f"http://127.0.0.1:{port}")
            finally:
                # Off the loop, which must answer the service's closing handshake.
                code = await asyncio.to_thread(service.stop)
            assert code == 0, service.log
