from datetime import date

import pytest

from intgarch.market.calendars import get_calendar
from intgarch_stream.errors import FatalFeedError
from intgarch_stream.feeds.venues.stocks import massive
from tests.support.loopback import Loopback, history_of, reading
from tests.support.moments import TODAY
from tests.support.stock_venues import KEY, MassiveMarket, new_york

XNYS = get_calendar("XNYS")


@pytest.fixture
async def market():
    async with MassiveMarket("MSFT", "SPY") as market:
        yield market


async def test_it_authenticates_and_then_subscribes(market):
    async with reading(market.config("MSFT", "SPY"), market.clock):
        assert market.received == [
            {"action": "auth", "params": KEY},
            {"action": "subscribe", "params": "T.MSFT,T.SPY"},
        ]


async def test_sequence_numbers_that_repeat_or_go_back_lose_no_trade(market):
    async with reading(market.config("MSFT", guard=False), market.clock) as feed:
        await market.trade("10:00:00", 410.0, q=50)
        await market.trade("10:00:01", 412.0, q=50)
        await market.trade("10:00:02", 408.0, q=7)
        await market.trade("10:00:03", 409.0, q=9000)
        await market.trade("10:00:03", 411.0, q=8999)
        await feed.took(5)
        assert (feed.bar("MSFT"), feed.partial_days("MSFT")) == ((408, 412, 409), set())


async def test_a_plan_without_this_stream_stops_the_feed_with_the_remedy(market):
    market.real_time = False
    async with reading(market.config("MSFT"), market.clock, connected=False) as feed:
        with pytest.raises(FatalFeedError, match="A delayed plan needs `url: "):
            await feed.task


@pytest.mark.parametrize("status", ["max_connections", "auth_timeout"])
async def test_a_passing_error_reconnects_and_any_other_is_reported(market, status, monkeypatch):
    monkeypatch.setattr(massive, "EVICTED_SECONDS", 0.01)
    async with reading(market.config("MSFT"), market.clock) as feed:
        await market.status("error", "something odd")
        await feed.until(lambda: feed.health.last_error)
        assert (feed.health.reconnects, feed.health.connected) == (0, 1)
        await market.status(status, "goodbye")
        await feed.connected(reconnects=1)
        assert status in feed.health.last_error


async def test_a_delayed_daily_bar_cannot_repair_the_open_day(market):
    market.real_time, market.clock.now = False, new_york("12:00")
    market.daily["MSFT"][TODAY] = (410, 415, 405, 411)
    async with history_of(market.config("MSFT"), market.clock) as history:
        assert await history.day_so_far("MSFT", XNYS, TODAY) is None


async def test_the_key_does_not_follow_next_url_to_another_host(market):
    days = [date(2026, 3, day) for day in (3, 4, 5)]
    market.daily["MSFT"] = dict.fromkeys(days, (410, 415, 405, 411))
    async with Loopback() as other, history_of(market.config("MSFT"), market.clock) as history:
        market.next_host = other.rest_url
        bars = await history.finished_days("MSFT", XNYS, days[0], days[-1])
    assert ([bar.day for bar in bars], other.requests) == (days, [])
