"""The share of a day that was missed, from the engine's closing to the published forecast."""

import pytest

from tests.support.ledger import Book
from tests.support.made_bars import made_bars

BARS = made_bars(420)


async def var_after_twenty_days(store, server, **flags):
    server.client.flushall()
    book = Book(store)
    await book.load(BARS[:400])
    for day, low, high, close, _ in map(BARS.bar, range(400, 420)):
        forecast = await book.close(day, low, high, close, **flags)
    return forecast.var["99"], forecast.flags


async def test_twenty_days_with_a_blip_each_are_flagged_but_forecast_as_if_whole(store, server):
    whole, _ = await var_after_twenty_days(store, server)
    blips = await var_after_twenty_days(store, server, partial=True, missed=0.4 / 86_400)
    unknown, _ = await var_after_twenty_days(store, server, partial=True)
    assert blips == (pytest.approx(whole, rel=0.01), ("partial_day",))
    assert unknown > blips[0]


async def test_a_closing_that_comes_again_replaces_the_stored_share(store):
    book, day = Book(store), BARS.bar(0).day
    for missed in (0.1, 0.5, None):
        await book.close(day, 1, 2, partial=True, missed=missed)
        assert (await book.bars()).full_bar(0).missed == missed
