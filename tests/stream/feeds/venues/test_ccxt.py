"""The ccxt venue, with the real library talking to exchanges on loopback."""

import asyncio
import json
import random
import select
import sys
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from unittest import mock

import pytest
from aiohttp import web
from yarl import URL

from intgarch.errors import InputError
from intgarch.market.bars import Bar
from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, HOUR, MILLISECOND, MINUTE, SECOND
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.errors import FatalFeedError, FeedError
from intgarch_stream.feeds import make_venue
from intgarch_stream.feeds.connections.transports.handlers import Handlers
from intgarch_stream.feeds.rest import client as rest
from intgarch_stream.feeds.venues.ccxt import exchange as ccxt_exchange
from tests.support.ccxt_exchanges import Bybit, Okx
from tests.support.loopback import Clock, history_of, reading
from tests.support.moments import MIDNIGHT, NOON, TODAY
from tests.support.processes import eventually

SPOT, PERPETUAL = "BTC/USDT", "BTC/USDT:USDT"
ALWAYS, LONG_AGO = get_calendar("24/7"), date(2020, 1, 1)


@pytest.fixture(autouse=True)
def unpaced(monkeypatch):
    """ccxt keeps to each exchange's rate limit, which a server on loopback does not have."""
    monkeypatch.setattr(ccxt_exchange.ccxt.Exchange, "calculate_rate_limiter_cost", lambda *_: 0)
    monkeypatch.setattr(rest, "FIRST_RETRY_SECONDS", 0.001)


@pytest.fixture(params=[Okx, Bybit])
async def venue(request):
    async with request.param(SPOT, PERPETUAL, "ETH/USDT", clock=Clock(NOON)) as venue:
        yield venue


only_okx = pytest.mark.parametrize("venue", [Okx], indirect=True)


def fill(venue, symbol, days, gap):
    """Give the symbol past trades, and return their bars by UTC day, the open one included."""
    draw, prices = random.Random(symbol), defaultdict(list)
    for stamp in range(MIDNIGHT - days * DAY, NOON, gap):
        venue.trades[symbol].append((stamp, price := round(draw.uniform(90, 110), 2)))
        prices[datetime.fromtimestamp(stamp // SECOND, UTC).date()].append(price)
    return [Bar(day, min(each), max(each), each[-1]) for day, each in prices.items()]


async def test_spot_and_perpetual_trades_reach_their_own_symbols_through_a_cut(venue):
    async with reading(venue.config(SPOT, PERPETUAL), venue.clock) as feed:
        await venue.trade(SPOT, (NOON, 7), (NOON, 9), (NOON, 8))
        await venue.trade(PERPETUAL, (NOON, 70))
        await feed.took(4)
        venue.requests.clear()
        venue.cut()
        await feed.connected(reconnects=1)
        assert not venue.requests  # the markets are remembered
        await venue.trade(PERPETUAL, (NOON + SECOND, 71))
        await feed.took(5)
        assert (feed.bar(SPOT), feed.bar(PERPETUAL)) == ((7, 9, 8), (70, 71, 71))
        assert feed.skips == {}
    for peer in venue.peers:
        await peer.wait_closed()


@pytest.mark.parametrize(
    ("kind", "file", "symbols", "keys"),
    [
        (Okx, "okx", [SPOT, "UNI/USD:UNI"], ("instId", "px", "ts", "tradeId")),
        (Bybit, "bybit_spot", [SPOT, "ETH/USDT"], ("s", "p", "T", "i")),
    ],
)
async def test_recorded_frames_give_the_bars_of_a_plain_group_by(data, kind, file, symbols, keys):
    frames = (data / "frames" / f"{file}.jsonl").read_text().splitlines()
    trades = defaultdict(list)
    for trade in (each for frame in frames for each in json.loads(frame).get("data", ())):
        name, price, stamp, number = (trade[key] for key in keys)
        trades[name].append((int(stamp) * MILLISECOND, int(number), float(price)))
    clock = Clock(max(max(each)[0] for each in trades.values()))
    async with kind(*symbols) as venue, reading(venue.config(*symbols), clock) as feed:
        await venue.send(*frames)
        await feed.took(sum(map(len, trades.values())))
        for symbol in symbols:
            own = trades[Okx.id_of(symbol) if kind is Okx else symbol.replace("/", "")]
            prices = [price for *_, price in own]
            assert feed.bar(symbol) == (min(prices), max(prices), max(own)[2])


async def test_a_burst_larger_than_ccxts_own_cache_loses_no_trade(venue):
    async with reading(venue.config(SPOT), venue.clock) as feed:
        await venue.trade(SPOT, *((NOON, 10_000 + n) for n in range(1500)))
        await feed.took(1500)
        assert (feed.bar(SPOT), feed.engine.ticks) == ((10_000, 11_499, 11_499), 1500)


@pytest.mark.parametrize("loss", ["overflow", "unreadable"])
async def test_trades_lost_inside_ccxt_make_the_day_partial_and_the_stream_carries_on(
    monkeypatch, loss
):
    monkeypatch.setattr(ccxt_exchange, "CACHED_TRADES", 5)
    clock = Clock(MIDNIGHT - 6 * SECOND)
    async with Bybit(SPOT) as venue, reading(venue.config(SPOT), clock) as feed:
        clock.now = NOON
        await venue.trade(SPOT, (NOON, 5))
        await feed.took(1)
        assert not feed.engine.open_bar(SPOT).partial
        if loss == "overflow":
            await venue.trade(SPOT, *[(NOON, 5)] * 6)
        else:
            await venue.send('{"topic": "publicTrade.BTCUSDT", "data": [{')
        await venue.trade(SPOT, (NOON, 6))
        await feed.until(lambda: feed.bar(SPOT) == (5, 6, 6))
        assert feed.engine.open_bar(SPOT).partial
        assert feed.health.reconnects == 0


@only_okx
async def test_a_probe_reads_the_markets_and_opens_no_socket(venue):
    await make_venue(venue.config(SPOT)).probe()
    assert (len(venue.requests), venue.handshakes) == (3, 0)
    venue.faults.append(web.Response(status=451))
    with pytest.raises(FeedError, match="HTTP 451"):
        await make_venue(venue.config(SPOT)).probe()


@only_okx
async def test_a_round_trip_returns_only_once_the_exchange_has_answered(venue):
    link = mock.Mock(config=venue.config(SPOT), symbols=[SPOT])
    stream = await make_venue(link.config).connect(link, Handlers(print, print))
    venue.peers[0].transport.pause_reading()
    trip = asyncio.create_task(stream.round_trip())
    unread = [venue.peers[0].transport.get_extra_info("socket")]
    await eventually(lambda: select.select(unread, [], [], 0)[0])
    finished, _ = await asyncio.wait([trip], timeout=0.15)
    assert not finished
    venue.peers[0].transport.resume_reading()
    await trip
    await stream.disconnect()


async def test_a_market_that_is_refused_in_mid_day_may_have_missed_any_of_it():
    clock = Clock(MIDNIGHT - 6 * SECOND)
    async with Okx(SPOT, PERPETUAL) as venue, reading(venue.config(SPOT, PERPETUAL), clock) as feed:
        clock.now = NOON
        await venue.trade(SPOT, (NOON, 5))
        await feed.took(1)
        await feed.watched(2)  # so that the connection has noted that it was heard
        venue.not_streamed = [SPOT]
        venue.cut()
        await feed.until(lambda: feed.health.refused_symbols and feed.health.connected)
        bar = feed.engine.open_bar(SPOT)
        assert (bar.partial, bar.missed) == (True, None)


async def test_a_page_fits_the_kind_of_market_that_allows_fewest_candles():
    config = FeedConfig("ccxt", exchange="kucoin", symbols=(PERPETUAL,))
    async with history_of(config) as history:
        features = ccxt_exchange.offline_copy(config).features
        assert history.page_size < features["swap"]["linear"]["fetchOHLCV"]["limit"]


async def test_many_symbols_are_subscribed_in_batches():
    symbols = [f"C{n}/USDT" for n in range(25)]
    async with Bybit(*symbols) as venue, reading(venue.config(*symbols)):
        assert [len(each["args"]) for each in venue.received] == [10, 10, 5]


async def test_a_market_that_is_not_listed_or_not_streamed_is_named_and_the_rest_carry_on(venue):
    venue.not_streamed = ["ETH/USDT"]
    async with reading(venue.config("FOO/USDT", "ETH/USDT", SPOT), venue.clock) as feed:
        await feed.connected(reconnects=1)
        await venue.trade(SPOT, (NOON, 7))
        await feed.took(1)
        assert feed.health.refused_symbols == {"FOO/USDT", "ETH/USDT"}


@only_okx
@pytest.mark.parametrize(
    ("trouble", "remedy"),
    [("no market", "BTC/USDT:USDT for a perpetual"), (451, "region"), (403, "region")],
)
async def test_what_cannot_pass_stops_the_feed_with_the_remedy(venue, trouble, remedy):
    if trouble == 451:
        venue.refusals.append((451, {}))
    elif trouble == 403:
        venue.faults += [web.Response(status=403) for _ in range(3)]
    symbol = "FOO/USDT" if trouble == "no market" else SPOT
    async with reading(venue.config(symbol), connected=False) as feed:
        with pytest.raises(FatalFeedError, match=remedy):
            await feed.task


@only_okx
async def test_an_exchange_that_is_down_or_busy_is_tried_again(venue, caplog):
    venue.faults.append(web.Response(status=503, text="back soon"))
    venue.refusals += [(502, {}), (429, {"Retry-After": "600"})]
    async with reading(venue.config(SPOT), connected=False) as feed:
        await feed.until(lambda: feed.health.reconnects == 3)
    assert "back soon" in caplog.text
    assert "HTTP 429. Trying again in 600." in caplog.text


@pytest.mark.parametrize("symbol", [SPOT, PERPETUAL])
async def test_backfill_pages_back_to_where_the_data_ends(venue, symbol):
    bars = {each: fill(venue, each, 1100, 12 * HOUR) for each in (SPOT, PERPETUAL)}[symbol]
    async with history_of(venue.config(symbol), venue.clock) as history:
        assert await history.finished_days(symbol, ALWAYS, LONG_AGO, TODAY) == bars[:-1]


@only_okx
async def test_days_that_start_at_another_hour_are_rebuilt_from_shorter_candles(venue):
    bars, venue.has_utc_candles = fill(venue, SPOT, 120, 2 * HOUR), False
    async with history_of(venue.config(SPOT), venue.clock) as history:
        assert await history.day_so_far(SPOT, ALWAYS, TODAY) == bars[-1]
        venue.requests.clear()
        assert await history.finished_days(SPOT, ALWAYS, LONG_AGO, TODAY) == bars[:-1]
    assert {request.query["bar"] for request in venue.requests} == {"4H"}


@only_okx
@pytest.mark.parametrize("when_too_old", ["nothing", "an error"])
async def test_short_pages_leave_no_hole_and_a_day_kept_only_in_part_is_left_out(
    venue, when_too_old
):
    bars, venue.has_utc_candles, venue.page_limit = fill(venue, SPOT, 90, 4 * HOUR), False, 70
    venue.oldest_kept = (MIDNIGHT - 60 * DAY + 8 * HOUR) // SECOND
    serve = venue.rest

    def refuse_old(path, query):
        if int(query.get("after", 10**13)) <= venue.oldest_kept * 1000:
            return web.json_response({"code": "51000", "msg": "Parameter after error"})
        return serve(path, query)

    venue.rest = refuse_old if when_too_old == "an error" else serve
    async with history_of(venue.config(SPOT), venue.clock) as history:
        assert await history.finished_days(SPOT, ALWAYS, LONG_AGO, TODAY) == bars[-60:-1]


@only_okx
async def test_a_throttled_request_is_tried_again_and_an_unknown_symbol_is_not(venue):
    bars, yesterday = fill(venue, SPOT, 2, 30 * MINUTE), TODAY - timedelta(1)
    async with history_of(venue.config(SPOT), venue.clock) as history:
        with pytest.raises(FeedError, match="does not have market symbol FOO/USDT"):
            await history.day_so_far("FOO/USDT", ALWAYS, TODAY)
        venue.faults += [web.Response(status=429), web.Response(status=502)]
        assert await history.finished_days(SPOT, ALWAYS, yesterday, yesterday) == [bars[-2]]


@pytest.mark.parametrize(
    ("override", "is_socket", "address"),
    [
        ("ws://127.0.0.1:1", True, "ws://127.0.0.1:1/v5/spot?a=%2F"),
        ("ws://127.0.0.1:1/v5/", True, "ws://127.0.0.1:1/v5/spot?a=%2F"),
        ("ws://127.0.0.1:1/mine?b=2", True, "ws://127.0.0.1:1/mine?a=%2F&b=2"),
        ("http://127.0.0.1:1/mirror", False, "http://127.0.0.1:1/mirror/v5/spot?a=%2F"),
    ],
)
def test_an_override_moves_ccxts_address_to_its_host(override, is_socket, address):
    own = URL("wss://exchange.invalid/v5/spot?a=%2F", encoded=True)
    assert str(ccxt_exchange.moved(own, URL(override), is_socket)) == address


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"exchange": None}, "exchange: give the id"),
        ({"exchange": "Bybitt"}, "exchange: ccxt cannot stream 'Bybitt'. Did you mean bybit?"),
        ({"symbols": ("BTC-USDT",)}, "symbols: 'BTC-USDT' is not a symbol of ccxt's"),
        ({"url": "ws://127.0.0.1:1"}, "rest_url: give it along with url"),
        ({"transport": "picows"}, "transport: the ccxt venue does not take it"),
    ],
)
def test_a_config_mistake_starts_with_its_key(keys, start):
    with pytest.raises(InputError) as caught:
        make_venue(FeedConfig("ccxt", **{"exchange": "okx", "symbols": (SPOT,)} | keys))
    assert str(caught.value).startswith(start)


def test_without_the_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ccxt", None)
    with pytest.raises(InputError, match=r"pip install '\.\[ccxt\]'"):
        make_venue(FeedConfig("ccxt", exchange="okx", symbols=(SPOT,)))
