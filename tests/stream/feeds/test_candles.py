import random
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from intgarch.market.bars import Bar
from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, HOUR, MINUTE, SECOND
from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.rest import candles
from tests.support.exchanges import BinanceExchange, CoinbaseExchange, KrakenExchange
from tests.support.loopback import Clock, history_of
from tests.support.moments import MIDNIGHT, NOON, TODAY

ALWAYS, NEW_YORK = get_calendar("24/7"), get_calendar("America/New_York 17:00")
YESTERDAY, LONG_AGO = TODAY - timedelta(days=1), date(2010, 1, 1)
SYMBOLS = {CoinbaseExchange: "BTC-USD", BinanceExchange: "BTCUSDT", KrakenExchange: "BTC/USD"}


@pytest.fixture(params=SYMBOLS, ids=lambda kind: kind.venue)
async def venue(request):
    symbol = SYMBOLS[request.param]
    async with (
        request.param(symbol, clock=Clock(NOON)) as venue,
        history_of(venue.config(symbol), venue.clock) as history,
    ):
        venue.symbol, venue.past, venue.history = symbol, venue.trades[symbol], history
        yield venue


def random_trades(days, gap):
    draw = random.Random(1)
    stamps = range(MIDNIGHT - days * DAY, NOON, gap)
    return [(stamp, round(draw.uniform(90, 110), 2)) for stamp in stamps]


def grouped(trades, zone=UTC, hours_early=0):
    """The bars of these trades, by the standard library's clock arithmetic."""
    prices = defaultdict(list)
    for stamp, price in trades:
        local = datetime.fromtimestamp(stamp // SECOND, zone) + timedelta(hours=hours_early)
        prices[local.date()].append(price)
    return [Bar(day, min(each), max(each), each[-1]) for day, each in prices.items()]


async def finished(venue, calendar=ALWAYS, first=LONG_AGO, last=TODAY):
    return await venue.history.finished_days(venue.symbol, calendar, first, last)


async def test_backfill_pages_back_to_where_the_data_ends_and_leaves_out_the_open_day(venue):
    venue.past += random_trades(1100, 8 * HOUR)
    kept, requests = {"coinbase": (1100, 5), "binance": (1100, 3), "kraken": (720, 1)}[venue.venue]
    assert await finished(venue) == grouped(venue.past)[:-1][-kept:]
    assert len(venue.requests) == requests


async def test_only_the_days_asked_for_are_given(venue):
    venue.past += random_trades(5, HOUR)
    day = TODAY - timedelta(days=3)
    assert await finished(venue, first=day, last=day) == [grouped(venue.past)[2]]
    assert await finished(venue, first=TODAY) == []


async def test_days_from_five_in_new_york_are_built_from_hours_across_a_clock_change(venue):
    venue.past += random_trades(60, 20 * MINUTE)
    expected = grouped(venue.past, ZoneInfo("America/New_York"), hours_early=7)[:-1]
    # Kraken's 720 hours reach into a thirtieth day, which is therefore not whole.
    assert await finished(venue, NEW_YORK) == expected[-29 if venue.venue == "kraken" else 0 :]


async def test_a_zone_off_the_hour_takes_narrower_candles(venue):
    venue.past += random_trades(3, 10 * MINUTE)
    bars = await finished(venue, get_calendar("Asia/Kolkata"), first=YESTERDAY)
    assert bars == [grouped(venue.past, ZoneInfo("Asia/Kolkata"))[-2]]
    assert {"THIRTY_MINUTE", "30m", "30"} & set(venue.requests[0].query.values())


async def test_a_calendar_that_no_candle_fits_has_no_history(venue):
    calendar = get_calendar("UTC 17:00:30")
    assert await finished(venue, calendar, first=YESTERDAY) == []
    assert await venue.history.day_so_far(venue.symbol, calendar, TODAY) is None
    assert venue.requests == []


@pytest.mark.parametrize("venue", [CoinbaseExchange], indirect=True)
async def test_the_day_in_which_the_requests_run_out_is_left_out(venue, monkeypatch):
    monkeypatch.setattr(candles, "MAX_PAGES", 1)
    venue.past += random_trades(20, HOUR)
    expected = grouped(venue.past, ZoneInfo("America/New_York"), hours_early=7)
    assert await finished(venue, NEW_YORK) == expected[-13:-1]  # 299 hours hold 12 whole days


@pytest.mark.parametrize("venue", [CoinbaseExchange, BinanceExchange], indirect=True)
async def test_candles_on_hong_kong_days_give_way_to_shorter_ones(venue):
    venue.past += random_trades(5, HOUR)
    venue.candle_offset = 16 * 3600
    assert await finished(venue) == grouped(venue.past)[:-1]


@pytest.mark.parametrize("venue", [CoinbaseExchange], indirect=True)
async def test_candles_that_never_start_on_a_boundary_are_refused(venue):
    venue.past += random_trades(2, HOUR)
    venue.candle_offset = 7
    with pytest.raises(FeedError, match="do not start on UTC boundaries"):
        await finished(venue, first=YESTERDAY)


async def test_days_with_no_trades_or_impossible_prices_have_no_bar(venue):
    for days_ago, prices in {6: [5, 6], 4: [7, 7], 3: [0, 7], 2: [float("nan")], 1: [8, 9]}.items():
        venue.past += [(NOON - days_ago * DAY, price) for price in prices]
    traded = [Bar(date(2026, 3, 4), 5, 6, 6), Bar(date(2026, 3, 6), 7, 7, 7)]
    assert await finished(venue) == [*traded, Bar(YESTERDAY, 8, 9, 9)]


async def test_the_day_so_far_may_be_flat_and_owes_nothing_to_yesterdays_price(venue):
    venue.past += [(NOON - DAY, 50)]
    assert await venue.history.day_so_far(venue.symbol, NEW_YORK, TODAY) is None
    venue.past += [(NOON - HOUR, 60)]
    for calendar in (ALWAYS, NEW_YORK):
        assert await venue.history.day_so_far(venue.symbol, calendar, TODAY) == Bar(
            TODAY, 60, 60, 60
        )


async def test_an_unknown_symbol_is_an_error_in_the_venues_words_and_is_not_retried(venue):
    with pytest.raises(FeedError, match=r"NOT_FOUND|Invalid symbol|Unknown asset pair"):
        await venue.history.finished_days("FOO", ALWAYS, YESTERDAY, YESTERDAY)
    assert len(venue.requests) == 1
