import json
from collections import defaultdict
from datetime import datetime

import pytest

from intgarch.units import DAY, MINUTE, to_nanoseconds
from intgarch_stream.errors import FatalFeedError
from tests.support.exchanges import CoinbaseExchange
from tests.support.loopback import Clock, Loopback, reading
from tests.support.moments import MIDNIGHT, NOON, TODAY


@pytest.fixture
async def venue():
    async with CoinbaseExchange("BTC-USD", "ETH-USD", clock=Clock(MIDNIGHT - MINUTE)) as venue:
        yield venue


@pytest.mark.parametrize("transport", ["websockets", "picows"])
async def test_recorded_frames_give_the_right_lows_highs_and_closes(data, transport):
    frames = (data / "frames/coinbase_advanced.jsonl").read_text().splitlines()
    trades = defaultdict(list)
    for event in (event for frame in frames for event in json.loads(frame)["events"]):
        for trade in event.get("trades", []):
            trades[trade["product_id"]].append((int(trade["trade_id"]), float(trade["price"])))
    clock = Clock(to_nanoseconds(datetime.fromisoformat(json.loads(frames[-1])["timestamp"])))

    class Recording(Loopback):
        venue = "coinbase"

        async def answer(self, peer, message):
            if message["channel"] == "market_trades":
                await self.send(*frames)

    async with (
        Recording() as venue,
        reading(venue.config("BTC-USD", "ETH-USD", transport=transport), clock) as feed,
    ):
        await feed.took(sum(map(len, trades.values())))
        for symbol in ("BTC-USD", "ETH-USD"):
            prices = [price for _, price in sorted(trades[symbol])]
            assert feed.bar(symbol) == (min(prices), max(prices), prices[-1])
        assert (feed.skips, feed.health.refused_symbols) == ({}, set())


async def test_it_subscribes_to_trades_and_heartbeats(venue):
    async with reading(venue.config("BTC-USD")) as feed:
        await feed.until(lambda: len(venue.received) == 2)
    assert venue.received == [
        {"type": "subscribe", "channel": "market_trades", "product_ids": ["BTC-USD"]},
        {"type": "subscribe", "channel": "heartbeats"},
    ]


async def test_a_trade_of_the_wrong_shape_costs_no_other_in_any_event(venue):
    async with reading(venue.config("BTC-USD"), venue.clock) as feed:
        venue.clock.now = NOON
        [frame] = venue.frames(venue.peers[0], "BTC-USD", [(n, NOON, n) for n in range(1, 8)])
        trades = frame["events"][0]["trades"]
        trades[0]["price"], trades[2]["time"], trades[3]["trade_id"] = True, "noon", "9" * 30
        frame["events"] = [{"trades": trades[:4]}, None, {"trades": [[], *trades[4:]]}]
        await venue.send(frame)
        await feed.took(4)
        assert (feed.bar("BTC-USD"), feed.skips) == ((1, 6, 6), {"malformed": 4, "bad_time": 1})


async def test_a_skipped_sequence_number_marks_every_symbol_of_the_connection(venue):
    async with reading(venue.config("BTC-USD", "ETH-USD"), venue.clock) as feed:
        venue.clock.now = NOON
        await venue.trade("BTC-USD", (NOON, 100))
        next(venue.peers[0].sequence)
        await venue.trade("BTC-USD", (NOON, 101))
        await feed.took(2)
        assert TODAY in feed.partial_days("BTC-USD") & feed.partial_days("ETH-USD")


async def test_a_product_listed_later_is_taken_up_on_the_next_connection(venue):
    async with reading(venue.config("BTC-USD", "NEW-USD"), Clock(NOON + DAY)) as feed:
        assert feed.health.refused_symbols == {"NEW-USD"}
        venue.listed += ("NEW-USD",)
        venue.cut()
        await feed.connected(reconnects=1)
        assert feed.health.refused_symbols == set()


async def test_an_authentication_failure_is_fatal_and_other_errors_pass(venue):
    async with reading(venue.config("BTC-USD")) as feed:
        await venue.send({"type": "error", "message": "rate limit exceeded"})
        await feed.connected(reconnects=1)
        await venue.send({"type": "error", "message": "authentication failure"})
        with pytest.raises(FatalFeedError, match=r"authentication failure\. Check `symbols`"):
            await feed.task


class Strict(CoinbaseExchange):
    """One unknown product fails the whole message, and the error does not name it."""

    async def answer(self, peer, message):
        if set(message.get("product_ids", ())) <= set(self.listed):
            await super().answer(peer, message)
        else:
            await self.send({"type": "error", "message": "failure to subscribe"}, to=peer)


async def test_a_failure_to_subscribe_names_the_product_at_fault_and_the_others_carry_on():
    async with (
        Strict("BTC-USD", "ETH-USD") as venue,
        reading(venue.config("BTC-USD", "FOO-USD", "ETH-USD")) as feed,
    ):
        assert (feed.health.refused_symbols, feed.health.reconnects) == ({"FOO-USD"}, 0)
        assert feed.health.last_error.startswith("The venue does not have FOO-USD.")
        assert set(venue.subscribers) == {"BTC-USD", "ETH-USD"}


async def test_a_failure_of_every_product_is_fatal_at_first_but_passes_on_a_feed_that_worked():
    async with Strict("BTC-USD") as venue:
        async with reading(venue.config("BTC-USD")) as feed:
            venue.listed = ()
            venue.cut()
            await feed.until(lambda: feed.health.reconnects > 1)
            assert feed.health.last_error == "Coinbase failed to subscribe to BTC-USD."
        async with reading(venue.config("BTC-USD"), connected=False) as feed:
            with pytest.raises(FatalFeedError, match="does not have BTC-USD"):
                await feed.task
