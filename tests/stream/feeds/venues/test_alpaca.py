from datetime import date

import pytest

from intgarch_stream.errors import FatalFeedError
from tests.support.exchanges import rfc_3339
from tests.support.loopback import history_of, reading
from tests.support.moments import TODAY
from tests.support.stock_venues import KEY, SECRET, AlpacaMarket, new_york


@pytest.fixture
async def market():
    async with AlpacaMarket("MSFT") as market:
        yield market


async def test_it_authenticates_subscribes_and_closes_cleanly(market):
    async with reading(market.config("MSFT"), market.clock):
        pass
    assert market.received == [
        {"action": "auth", "key": KEY, "secret": SECRET},
        {"action": "subscribe", "trades": ["MSFT"]},
    ]
    await market.peers[0].wait_closed()
    assert market.peers[0].close_code == 1000


async def test_it_outwaits_its_own_dead_connection_and_closes_each_attempt(market):
    # Even at the shortest real delays, ten attempts span 90 s.
    market.slot_taken_for = 10
    market.refusals.append((429, {}))
    async with reading(market.config("MSFT"), market.clock, longest_retry_seconds=0.01) as feed:
        assert (feed.health.reconnects, feed.health.stopped) == (11, False)
        assert "the other program that uses this account" in feed.health.last_error
        assert [peer.close_code for peer in market.peers] == [1000] * 10 + [None]


@pytest.mark.parametrize("code", [404, 407, 500])
async def test_a_passing_error_reconnects(market, code):
    async with reading(market.config("MSFT"), market.clock) as feed:
        await market.error(403, "already authenticated")
        await market.error(code, "passing")
        await feed.connected(reconnects=1)
        assert feed.health.last_error == f"Alpaca answered {code}, passing."


@pytest.mark.parametrize(
    ("stream", "count", "remedy"),
    [("sip", 1, "Upgrade the plan, or set `url` to .*/iex"), ("iex", 31, "free plan allows 30")],
)
async def test_a_free_plans_limits_stop_the_feed_with_the_remedy(market, stream, count, remedy):
    market.real_time = False
    config = market.config(*(f"S{n}" for n in range(count)), stream=stream, rest_url=None)
    async with reading(config, market.clock, connected=False) as feed:
        with pytest.raises(FatalFeedError, match=remedy):
            await feed.task


async def test_every_day_from_iex_is_partial_and_cannot_be_repaired_while_open(market):
    market.real_time = False
    market.daily["MSFT"][TODAY] = (410, 415, 405, 411)
    config = market.config("MSFT", stream="iex")
    async with reading(config, market.clock) as feed, history_of(config, market.clock) as history:
        for ticks, day in enumerate([TODAY, date(2026, 3, 11)], 1):
            await market.trade("10:00", 410.0, day=day)
            await feed.took(ticks)
            assert await history.day_so_far("MSFT", feed.engine.rules.calendar, day) is None
            market.clock.now = new_york("16:05", day)
            feed.engine.advance()
            assert feed.engine.pending("MSFT")[day].partial


async def test_a_bunched_trade_counts_on_tape_c_alone(market):
    async with reading(market.config("MSFT", guard=False), market.clock) as feed:
        await market.trade("10:00", 400.0, c=[" ", "B"], z="A")
        await market.trade("10:01", 410.0, c=["@", "B"], z="C")
        await feed.took(1)
        assert feed.bar("MSFT") == (410, 410, 410)


@pytest.mark.parametrize(
    ("amendment", "low"),
    [
        ({"T": "x", "i": 777, "p": 390.0, "a": "C"}, 409),
        ({"T": "c", "op": 390.0, "oc": ["@"], "cp": 408.0, "cc": ["@"]}, 408),
        ({"T": "c", "op": 390.0, "oc": ["@"], "cp": 390.0, "cc": ["@", "I"]}, 409),
    ],
    ids=["cancelled", "repriced", "made an odd lot"],
)
async def test_a_low_that_is_taken_back_is_undone(market, amendment, low):
    config = market.config("MSFT")
    async with reading(config, market.clock) as feed, history_of(config, market.clock) as history:
        for clock_time, price in [("10:00", 409.0), ("10:10", 390.0), ("10:20", 410.0)]:
            await market.trade(clock_time, price)
        market.clock.now = new_york("10:40")
        await feed.took(3)
        feed.engine.advance()
        await market.send([{"S": "MSFT", "z": "C", "t": rfc_3339(market.clock.now), **amendment}])
        await feed.until(lambda: feed.engine.repairs_needed())
        [(symbol, day, gap_count)] = feed.engine.repairs_needed()
        market.daily["MSFT"][TODAY] = (409, 410, low, 410)
        candle = await history.day_so_far(symbol, feed.engine.rules.calendar, day)
        feed.engine.repair(symbol, candle, gap_count)
        assert (feed.bar("MSFT"), feed.engine.repairs_needed()) == ((low, 410, 410), [])


async def test_a_subscription_over_32_kib_is_split_and_only_the_unknown_symbol_is_refused(market):
    symbols = [f"S{n:04}" for n in range(9000)]
    market.unknown = {"S0001"}
    async with reading(market.config(*symbols, rest_url=None), market.clock) as feed:
        assert feed.health.refused_symbols == {"S0001"}
    sent = [each["trades"] for each in market.received[1:]]
    assert [symbol for each in sent for symbol in each] == symbols
    assert len(sent) == 3


async def test_the_test_stream_runs_without_bars(market):
    config = market.config("FAKEPACA", stream="test", guard=False)
    async with reading(config, market.clock) as feed:
        await market.trade("10:00", 134.5, symbol="FAKEPACA")
        await feed.took(1)
        assert feed.venue.history() is None
    assert (market.requests, feed.health.refused_symbols) == ([], set())
