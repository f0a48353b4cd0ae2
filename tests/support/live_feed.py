"""A feed that trades in real time whether or not anyone listens, and remembers the true bars."""

import asyncio
import json
import random
import time

from websockets.asyncio.server import broadcast

from tests.support.loopback import Loopback


class LiveFeed(Loopback):
    def __init__(self, days, symbols, seed=0):
        super().__init__()
        self.days, self.prices = days, dict.fromkeys(symbols, 100.0)
        self.bars = {}
        """`(low, high, close)` by symbol and day."""
        self.muted = False
        """Set, the connections stay open and carry nothing."""
        self._random = random.Random(seed)

    async def __aenter__(self):
        await super().__aenter__()
        self._trading = asyncio.create_task(self._trade())
        return self

    async def __aexit__(self, *error):
        self._trading.cancel()
        await super().__aexit__(*error)

    def keys(self, **keys):
        return {"venue": "generic", "url": self.url, "symbols": list(self.prices)} | {
            "guard": False,
            "grace": "100ms",
            **keys,
        }

    def listeners(self):
        return [peer for peer in self.peers if peer.close_code is None]

    def cut(self):
        for peer in self.listeners():
            peer.transport.abort()

    def today(self):
        return self.days.day_at(time.time_ns())

    def wrong(self, stored):
        """The stored bars that are whole and not the true ones, or are partial and wider."""
        return [bar for bar in stored if not _agrees(self.bars[bar[:2]], *bar[2:])]

    async def _trade(self):
        while True:
            stamp, ticks = time.time_ns(), []
            for symbol, last in self.prices.items():
                price = self.prices[symbol] = round(last * self._random.gauss(1, 0.002), 6)
                key = symbol, str(self.days.day_at(stamp).day)
                low, high, _ = self.bars.get(key, (price, price, price))
                self.bars[key] = min(low, price), max(high, price), price
                ticks.append({"symbol": symbol, "price": price, "time": stamp})
            if ticks and not self.muted:
                broadcast(self.listeners(), json.dumps(ticks))
            await asyncio.sleep(0.02)


def _agrees(true, low, high, close, partial):
    return true[0] <= low <= high <= true[1] if partial else true == (low, high, close)
