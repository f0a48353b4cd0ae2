"""What must hold on Coinbase, Binance and Kraken alike, each in its own protocol."""

from datetime import timedelta

import pytest

from intgarch.units import DAY, HOUR, MINUTE, SECOND
from intgarch_stream.errors import FatalFeedError
from tests.support.exchanges import BinanceExchange, CoinbaseExchange, KrakenExchange
from tests.support.loopback import Clock, history_of, reading
from tests.support.moments import MIDNIGHT, NOON, TODAY

DASHES = {CoinbaseExchange: "-", BinanceExchange: "", KrakenExchange: "/"}


@pytest.fixture(params=DASHES, ids=lambda kind: kind.venue)
async def venue(request):
    """It lists `btc` and `eth` but not `foo`, and its clock reads a minute before today."""
    btc, eth, foo = (f"{coin}{DASHES[request.param]}USD" for coin in ("BTC", "ETH", "FOO"))
    async with request.param(btc, eth, clock=Clock(MIDNIGHT - MINUTE)) as venue:
        venue.btc, venue.eth, venue.foo = btc, eth, foo
        yield venue


@pytest.mark.parametrize("transport", ["websockets", "picows"])
async def test_every_trade_of_a_batch_counts_and_the_highest_id_closes(venue, transport):
    async with reading(
        venue.config(venue.btc, venue.eth, transport=transport), venue.clock
    ) as feed:
        venue.clock.now = NOON
        await venue.trade(venue.btc, (NOON - SECOND, 100), (NOON, 104), (NOON, 97), (NOON, 101.5))
        await venue.trade(venue.eth, (NOON, 0.00001234))
        await feed.took(5)
        assert feed.bar(venue.btc) == (97, 104, 101.5)
        assert feed.bar(venue.eth) == (0.00001234,) * 3
        assert (feed.skips, feed.health.refused_symbols) == ({}, set())
        assert TODAY not in feed.partial_days(venue.btc)


async def test_bad_frames_and_bad_trades_are_counted_and_the_rest_goes_on(venue):
    async with reading(venue.config(venue.btc), venue.clock) as feed:
        venue.clock.now = NOON
        await venue.send(b"\xff", "[]", "{}", '{"data":' * 5000)
        prices = [100, float("nan"), 0, -1, 10.0**300, 102]
        await venue.trade(venue.btc, *((NOON, price) for price in prices), (NOON + DAY, 500))
        await venue.trade(venue.btc, (NOON, 101))
        await feed.took(8)
        assert feed.bar(venue.btc) == (100, 102, 101)
        assert feed.skips == {"malformed": 4, "bad_price": 4, "future": 1}
        assert venue.handshakes == 1


async def test_a_misspelt_symbol_is_named_with_a_remedy_and_the_others_go_on(venue, caplog):
    async with reading(venue.config(venue.btc, venue.foo), venue.clock) as feed:
        await feed.until(lambda: feed.health.refused_symbols)
        venue.clock.now = NOON
        await venue.trade(venue.btc, (NOON, 100))
        await feed.took(1)
        assert feed.health.refused_symbols == {venue.foo}
        assert caplog.text.count(f"does not have {venue.foo}. Spell") == 1
        assert feed.engine.heard_until() == NOON


async def test_a_feed_with_no_known_symbol_stops(venue):
    async with reading(venue.config(venue.foo), connected=False) as feed:
        with pytest.raises(FatalFeedError, match=f"does not have {venue.foo}. Spell"):
            await feed.task


async def test_a_skipped_trade_id_marks_only_that_symbols_day(venue):
    async with reading(venue.config(venue.btc, venue.eth), venue.clock) as feed:
        venue.clock.now = NOON
        await venue.trade(venue.btc, (NOON - HOUR, 100))
        await venue.trade(venue.btc, (NOON - MINUTE, 120), lost=True)
        await venue.trade(venue.eth, (NOON, 10), (NOON, 11))
        await venue.trade(venue.btc, (NOON, 101))
        await feed.took(4)
        assert TODAY in feed.partial_days(venue.btc) - feed.partial_days(venue.eth)


async def test_a_skipped_id_with_an_absurd_stamp_spoils_no_day_to_come(venue):
    async with reading(venue.config(venue.btc), venue.clock) as feed:
        venue.clock.now = NOON
        await venue.trade(venue.btc, (NOON, 100))
        await venue.trade(venue.btc, (NOON, 120), lost=True)
        await venue.trade(venue.btc, (NOON + 9000 * DAY, 101))
        await feed.took(2)
        assert max(feed.partial_days(venue.btc)) == TODAY


async def test_a_feed_cut_across_the_high_ends_with_the_right_bar(venue):
    config = venue.config(venue.btc)
    async with reading(config, venue.clock) as feed, history_of(config, venue.clock) as history:
        venue.clock.now = NOON
        await venue.trade(venue.btc, (NOON - HOUR, 100), (NOON, 99))
        await feed.took(2)
        venue.clock.now += 10 * MINUTE
        venue.cut()
        await venue.trade(venue.btc, (NOON + MINUTE, 120), lost=True)
        await feed.connected(reconnects=1)
        await venue.trade(venue.btc, (venue.clock(), 103))
        await feed.took(3)
        feed.engine.advance()
        assert feed.bar(venue.btc) == (99, 103, 103)
        [(symbol, day, gap_count)] = feed.engine.repairs_needed()
        candle = await history.day_so_far(symbol, feed.engine.rules.calendar, day)
        feed.engine.repair(symbol, candle, gap_count)
        assert feed.bar(venue.btc) == (99, 120, 103)
        assert TODAY not in feed.partial_days(venue.btc)


async def test_symbols_are_split_over_connections_and_one_outage_touches_only_its_own(venue):
    config = venue.config(venue.btc, venue.eth)
    async with reading(config, venue.clock, symbols_per_connection=1) as feed:
        venue.clock.now = NOON
        venue.refusals += [(503, {})] * 3
        venue.subscribers[venue.eth].transport.abort()
        await venue.trade(venue.btc, (NOON, 100))
        await feed.connected(reconnects=4)
        await venue.trade(venue.eth, (NOON, 10))
        await feed.took(2)
        assert (feed.health.connections, len(venue.peers)) == (2, 3)
        assert TODAY in feed.partial_days(venue.eth) - feed.partial_days(venue.btc)


async def test_replayed_trades_go_to_their_own_day_and_change_nothing(venue):
    async with reading(venue.config(venue.btc), venue.clock) as feed:
        venue.clock.now = NOON
        trades = [(MIDNIGHT - SECOND, 50), (MIDNIGHT, 100), (NOON, 101)]
        await venue.trade(venue.btc, *trades)
        replay = [(number, *trade) for number, trade in enumerate(trades[:2], 1)]
        await venue.send(*venue.frames(venue.peers[0], venue.btc, replay))
        await venue.trade(venue.btc, (NOON, 100.5))
        await feed.took(6)
        assert feed.bar(venue.btc, TODAY) == (100, 101, 100.5)
        assert feed.bar(venue.btc, TODAY - timedelta(days=1)) == (50, 50, 50)
        assert TODAY not in feed.partial_days(venue.btc)


async def test_a_subscription_that_is_never_answered_is_given_up(venue, monkeypatch):
    async def ignore(peer, message):
        pass

    monkeypatch.setattr(venue, "answer", ignore)
    async with reading(venue.config(venue.btc), connected=False, subscribe_seconds=0.01) as feed:
        await feed.until(lambda: feed.health.reconnects)
        assert feed.health.last_error == "The venue did not answer the subscription."
        assert feed.health.connected == 0
