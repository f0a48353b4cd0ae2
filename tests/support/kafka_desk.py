"""Ticks for a topic, the bars that they should give, and a service in this process to read them."""

import asyncio
import contextlib
from collections import defaultdict
from datetime import UTC, datetime

from intgarch.units import DAY, HOUR
from intgarch_stream.config.loading import load_config
from intgarch_stream.service.service import Service
from intgarch_stream.store.store import open_store
from intgarch_stream.store.symbols.records import read_bars
from tests.support.moments import MIDNIGHT, tick
from tests.support.processes import eventually
from tests.support.service import write_config


def moment(day, hour=0):
    """Day 0 is `TODAY`."""
    return MIDNIGHT + day * DAY + round(hour * HOUR)


def trade(symbol, price, day, hour):
    return tick(price, symbol, moment(day, hour) // 10**6)


def whole_day(symbol, day):
    """The high comes in the morning and the low in the afternoon."""
    path = {0.1: 100, 6: 102, 15: 99, 23: 101}
    return [trade(symbol, price + day / 100, day, hour) for hour, price in path.items()]


def on(partition, ticks):
    return [(partition, each) for each in ticks]


def expected_bars(ticks):
    """`(symbol, day, low, high, close, partial)` of ticks that are in order for each symbol."""
    prices = defaultdict(list)
    for each in ticks:
        day = datetime.fromtimestamp(each["time"] / 1000, UTC).date()
        prices[each["symbol"], str(day)].append(each["price"])
    return sorted((*key, min(seen), max(seen), seen[-1], False) for key, seen in prices.items())


class Instance:
    def __init__(self, service):
        self.service = service
        (self.feed,) = service.feeds

    async def bars(self, count=0):
        """All the stored bars, as `expected_bars` gives them, once there are at least `count`."""
        store, found = self.service.context.store, []

        async def read():
            found.clear()
            for symbol in await store.symbols():
                bars = await read_bars(store, symbol)
                each = map(bars.bar, range(len(bars)))
                found.extend((symbol, str(day), *rest) for day, *rest in each)
            return len(found) >= count

        await eventually(read)
        return found

    async def has_saved(self, messages):
        """Wait until the checkpoints cover this many messages."""
        checkpointers = self.feed.checkpointers
        await eventually(
            lambda: sum(each.saved_position or 0 for each in checkpointers) == messages
        )


@contextlib.asynccontextmanager
async def instance(folder, server, feed, clock=lambda: moment(400)):
    config = load_config(write_config(folder, server.url, feed))
    async with open_store(config.redis) as store:
        service = Service(config, store, clock)
        task = asyncio.create_task(service.run())
        try:
            yield Instance(service)
        finally:
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task
