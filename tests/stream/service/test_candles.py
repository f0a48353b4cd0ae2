"""The checks after a close, against a venue whose candles run a few minutes behind."""

import asyncio
from datetime import date
from functools import partial

import pytest

from intgarch.market.bars import Bar
from intgarch.units import DAY, HOUR, MINUTE, SECOND
from intgarch_stream.config.schema import Config
from intgarch_stream.ledger import edits
from intgarch_stream.service.service import Service
from tests.support.exchanges import CoinbaseExchange
from tests.support.ledger import ALWAYS, Book
from tests.support.loopback import Clock
from tests.support.moments import MIDNIGHT, NOON, TODAY
from tests.support.processes import eventually
from tests.support.service import latest

END = MIDNIGHT + DAY


async def test_a_lagging_candle_only_widens_a_whole_day_until_it_has_settled(store, server):
    def published():
        bar = latest(server.client, "ABC").get("bar", {})
        return bar.get("low"), bar.get("high"), bar.get("close")

    clock = Clock(MIDNIGHT - 6 * SECOND)
    async with CoinbaseExchange("ABC", clock=clock) as venue:
        venue.trades["ABC"] += [(MIDNIGHT - 3 * HOUR, 98), (MIDNIGHT - 2 * HOUR, 100)]
        service = Service(Config((venue.config("ABC"),)), store, clock)
        task = asyncio.create_task(service.run())
        try:
            await eventually(lambda: service.feeds[0].health.connected)
            clock.now = END - SECOND
            await venue.trade("ABC", (NOON, 99), (NOON + 1, 100), (END - MINUTE, 95))
            await eventually(lambda: service.feeds[0].ticks == 3)
            venue.trades["ABC"][-1] = (NOON - 1, 102)  # it lacks the fall, but has a missed high
            clock.now = END + 5 * SECOND
            await eventually(lambda: latest(server.client, "ABC").get("as_of") == str(TODAY))
            await eventually(lambda: service.feeds[0]._candles._closed_day == TODAY)
            clock.now += 11 * SECOND
            await eventually(lambda: published()[1] == 102)
            assert published() == (95, 102, 95)
            venue.trades["ABC"].append((END - MINUTE, 96))
            clock.now += 15 * MINUTE
            await eventually(lambda: published() == (96, 102, 96))
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)


@pytest.mark.parametrize("lags", [True, False])
async def test_a_day_known_only_from_a_lagging_candle_is_flagged_until_that_settles(
    store, server, lags
):
    def published():
        message = latest(server.client, "ABC")
        return message.get("bar", {}).get("low"), "partial_day" in message.get("flags", ())

    clock = Clock(END + MINUTE)
    async with CoinbaseExchange("ABC", clock=clock) as venue:
        venue.trades["ABC"] += [(MIDNIGHT - 3 * HOUR, 98), (NOON, 99), (NOON + HOUR, 100)]
        last_minutes = [(END - MINUTE, 95), (END + SECOND, 96)]
        venue.trades["ABC"] += [] if lags else last_minutes
        service = Service(Config((venue.config("ABC"),)), store, clock)
        task = asyncio.create_task(service.run())
        try:
            await eventually(lambda: published()[0])
            assert published() == ((99, True) if lags else (95, False))
            venue.trades["ABC"] += last_minutes if lags else []
            clock.now = END + 15 * MINUTE
            await eventually(lambda: published() == (95, False))
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)


@pytest.mark.parametrize(
    ("last_tick", "candle", "caught_up", "expected"),
    [
        (END - HOUR, (94, 103, 97), True, (94, 103, 97, False)),
        (END - HOUR, (94, 103, 97), False, (94, 103, 96, True)),
        (END - HOUR, (94, 103, 96), False, (94, 103, 96, False)),
        (END - SECOND, (94, 103, 97), True, (94, 103, 96, False)),
        (END - SECOND, (99, 103, 100), True, (95, 103, 96, True)),
    ],
    ids=["covers it", "may lag", "has the last tick", "its close lags", "lacks a price"],
)
async def test_a_young_candle_makes_a_partial_day_whole_only_if_it_covers_it(
    store, last_tick, candle, caught_up, expected
):
    book = Book(store)
    await book.close(date(2026, 3, 9), 98, 100)
    await book.close(TODAY, 95, 100, 96, at=last_tick, partial=True)
    take = partial(
        edits.take_candles, calendar=ALWAYS, splits=(), checked=TODAY, caught_up=caught_up
    )
    await book.apply(partial(take, candles=[Bar(TODAY, *candle)], unsettled={TODAY}))
    assert (await book.bars()).bar(-1)[1:5] == expected
