"""What Alpaca and Massive have in common, from the socket to the bar."""

from datetime import date

import pytest

from intgarch.errors import InputError
from intgarch_stream.errors import FatalFeedError
from intgarch_stream.feeds import make_venue
from tests.support.loopback import history_of, reading
from tests.support.moments import TODAY
from tests.support.stock_venues import AlpacaMarket, MassiveMarket, new_york


@pytest.fixture(params=[AlpacaMarket, MassiveMarket])
async def market(request):
    async with request.param("MSFT", "BRK.B") as market:
        yield market


@pytest.fixture
async def feed(market):
    async with reading(market.config("MSFT"), market.clock) as feed:
        yield feed


async def morning(market):
    for clock_time, price in [("09:30", 410.0), ("10:00", 408.0), ("11:00", 412.0), ("12:00", 411)]:
        await market.trade(clock_time, price)


async def close_day(feed, market, ticks, at="16:05", day=TODAY):
    """The day's low, high and close, and whether it is partial."""
    await feed.took(ticks)
    market.clock.now = new_york(at, day)
    feed.engine.advance()
    closing = feed.engine.pending("MSFT")[day]
    return closing.bar.low, closing.bar.high, closing.bar.close, closing.partial


@pytest.mark.parametrize("transport", ["websockets", "picows"])
async def test_a_days_trades_make_its_bar(market, transport):
    async with reading(market.config("MSFT", "BRK.B", transport=transport), market.clock) as feed:
        await market.trade("09:30", 480.0, symbol="BRK.B")
        await morning(market)
        assert await close_day(feed, market, 5) == (408, 412, 411, False)
        assert feed.bar("BRK.B") == (480, 480, 480)


async def test_ineligible_trades_set_nothing(market, feed):
    await market.trade("09:10", 395.0, "extended")
    await morning(market)
    await market.trade("13:00", 430.0, "contingent")
    await market.trade("13:10", 407.0, "odd lot", "late")
    await market.trade("16:00:01", 413.0, "official close")
    await market.trade("16:01", 420.0, "extended")
    await feed.until(lambda: feed.skips.get("condition") == 5)
    assert await close_day(feed, market, 4) == (408, 412, 411, False)


async def test_the_auction_after_the_bell_is_the_close_whatever_is_reported_later(market, feed):
    await morning(market)
    await market.trade("16:01:30", 412.5, "auction")
    await market.trade("16:02", 407.5, "late")
    await market.trade("16:03", 413.0)
    market.clock.now = new_york("16:04:59")
    feed.engine.advance()
    assert feed.engine.closed_day is None
    assert await close_day(feed, market, 7) == (407.5, 413, 412.5, False)


async def test_a_corrected_close_outranks_a_higher_auction_and_earlier_corrections(market, feed):
    await morning(market)
    await market.trade("16:00:01", 411.9, "auction")
    await market.trade("16:03", 411.5, "corrected close")
    assert await close_day(feed, market, 6) == (408, 412, 411.5, False)
    await market.trade("17:15", 410.5, "corrected close")
    assert await close_day(feed, market, 7, "17:16") == (408, 412, 410.5, False)


async def test_a_late_report_after_the_bell_is_not_the_close_of_a_day_with_no_auction(market, feed):
    await morning(market)
    await market.trade("16:02", 407.5, "late")
    assert await close_day(feed, market, 5) == (407.5, 412, 411, False)


async def test_the_auction_of_an_early_close_comes_after_one_o_clock(market):
    day = date(2026, 11, 27)
    market.clock.now = new_york("09:00", day)
    async with reading(market.config("MSFT", rest_url=None), market.clock) as feed:
        await market.trade("12:00", 410.0, day=day)
        await market.trade("13:00:02", 411.0, "auction", day=day)
        assert await close_day(feed, market, 2, "13:05", day) == (410, 411, 411, False)


async def test_bad_prints_with_eligible_codes_are_kept_out(market, feed):
    for second, price in enumerate([16.0, 16.01, 16.0, 15.5, 16.01, 16.02, 16.01, 16.0]):
        await market.trade(f"10:38:{second:02}", price)
    await market.trade("16:02", 0.9242, "late")
    await market.trade("17:05", 0.9242, "late")
    assert await close_day(feed, market, 10, "17:06") == (16.0, 16.02, 16.0, False)
    assert (feed.skips["bad_print"], feed.skips["outside_hours"]) == (2, 1)


async def test_a_trade_of_the_wrong_shape_costs_no_other(market, feed):
    market.clock.now = new_york("10:00")
    trades = [market.message("MSFT", 410.0 + n, market.clock.now, []) for n in range(5)]
    trades[1]["p"], trades[2]["t"], trades[4]["c"] = None, 0.5, [{}]
    await market.send("not JSON", trades)
    assert await close_day(feed, market, 2) == (410, 413, 413, False)
    assert feed.skips["malformed"] == 4


async def test_a_cut_across_the_days_high_is_repaired_from_the_daily_bar(market, feed):
    await morning(market)
    await feed.took(4)
    market.clock.now = new_york("12:10")
    market.daily["MSFT"][TODAY] = (410, 415.5, 408, 411.5)
    market.cut()
    await feed.connected(reconnects=1)
    [(symbol, day, gap_count)] = feed.engine.repairs_needed()
    async with history_of(feed.venue.config, market.clock) as history:
        candle = await history.day_so_far(symbol, feed.engine.rules.calendar, day)
    feed.engine.repair(symbol, candle, gap_count)
    await market.trade("15:00", 411.25)
    assert await close_day(feed, market, 5) == (408, 415.5, 411.25, False)


async def test_a_misspelt_symbol_is_named_and_the_others_carry_on(market):
    async with reading(market.config("MSFT", "MSFTT", "Brk.b"), market.clock) as feed:
        await feed.until(lambda: feed.health.refused_symbols)
        assert feed.health.refused_symbols == {"MSFTT", "Brk.b"}
        await morning(market)
        assert await close_day(feed, market, 4) == (408, 412, 411, False)


async def test_a_wrong_key_stops_the_feed_with_the_remedy(market):
    config = market.config("MSFT", key="a-wrong-key")
    async with reading(config, market.clock, connected=False) as feed:
        with pytest.raises(FatalFeedError, match="Check `key`"):
            await feed.task
    assert (market.handshakes, feed.health.refused_symbols) == (1, set())


@pytest.mark.parametrize(
    ("keys", "error"),
    [
        ({"key": None}, r"key: give the API key.*_KEY}"),
        ({"key": "pasted\n"}, "key: "),
        ({"url": "ws://127.0.0.1:1/delayed"}, "grace: this stream is 15 minutes late"),
    ],
)
async def test_a_config_that_cannot_work_is_refused(market, keys, error):
    with pytest.raises(InputError, match=error):
        make_venue(market.config("MSFT", **keys))


@pytest.mark.parametrize("symbol", ["*", "msft", "MSFT,SPY", "BRK/B"])
async def test_what_is_not_a_ticker_is_refused(market, symbol):
    with pytest.raises(InputError, match=r"symbols: .* is not a US ticker"):
        make_venue(market.config(symbol))
