import csv
from datetime import date

import pytest
from aiohttp import web

from intgarch.market.bars import Bar
from intgarch.market.calendars import get_calendar
from intgarch_stream.errors import FeedError
from intgarch_stream.feeds import Split
from intgarch_stream.feeds.rest import client as rest
from tests.support import stock_venues
from tests.support.loopback import history_of
from tests.support.moments import TODAY
from tests.support.stock_venues import AlpacaMarket, MassiveMarket, new_york

XNYS = get_calendar("XNYS")
# The clocks change on Sunday the 8th.
DAYS = [date(2026, 3, day) for day in (3, 4, 5, 6, 9, 10)]


@pytest.fixture(params=[AlpacaMarket, MassiveMarket])
async def market(request):
    async with request.param("MSFT") as market:
        market.daily["MSFT"] = {day: (401, 404 + day.day, 400 - day.day, 402) for day in DAYS}
        market.clock.now = new_york("16:21")
        yield market


@pytest.fixture
async def history(market):
    async with history_of(market.config("MSFT"), market.clock) as history:
        yield history


def official(days):
    return [Bar(day, 400 - day.day, 404 + day.day, 402) for day in days]


async def finished(history, calendar=XNYS):
    return await history.finished_days("MSFT", calendar, DAYS[0], TODAY)


@pytest.mark.parametrize("real_time", [True, False])
async def test_every_page_is_read_across_a_change_of_clocks_on_any_plan(market, history, real_time):
    market.real_time = real_time
    assert await finished(history) == official(DAYS)
    assert len(market.requests) == 3


async def test_today_is_not_finished_until_a_delayed_plan_has_seen_the_auction(market, history):
    market.clock.now = new_york("16:19")
    assert await finished(history) == official(DAYS[:-1])


async def test_a_revised_day_is_read_afresh(market, history):
    await finished(history)
    market.daily["MSFT"][TODAY] = (401, 409, 399, 403)
    assert (await finished(history))[-1] == Bar(TODAY, 399, 409, 403)


async def test_prices_stay_as_traded_on_both_sides_of_a_split(market, history):
    market.splits = [
        ("MSFT", date(2026, 3, 2), 1, 2),
        ("MSFT", DAYS[1], 1, 4),
        ("MSFT", DAYS[1], 1, 4),
        ("AIG", DAYS[2], 1, 3),
        ("MSFT", DAYS[4], 20, 1),
        ("MSFT", date(2026, 3, 11), 2, 3),
    ]
    assert await finished(history) == official(DAYS)
    assert await history.splits("MSFT", DAYS[0], TODAY) == [Split(DAYS[1], 4), Split(DAYS[4], 0.05)]


async def test_an_impossible_split_is_an_error(market, history):
    market.splits = [("MSFT", DAYS[1], 0, 4)]
    with pytest.raises(FeedError, match="split on 2026-03-04, 4 for 0, is impossible"):
        await history.splits("MSFT", DAYS[0], TODAY)


@pytest.mark.parametrize(
    "prices",
    [
        (16.1, 16.3, 0.9242, 16.0),
        (16.1, 163, 15.9, 16.0),
        (16.1, 15.9, 16.3, 16.0),
        (16.1, None, 15.9, 16.0),
        (0, 0, 0, 0),
    ],
)
async def test_a_bar_that_is_not_credible_costs_only_its_day(market, history, prices, caplog):
    market.daily["MSFT"][TODAY] = prices
    assert await finished(history) == official(DAYS[:-1])
    assert await history.day_so_far("MSFT", XNYS, TODAY) is None
    assert "MSFT: 2026-03-10 is left out" in caplog.text


@pytest.mark.parametrize("prices", [(400, 402, 260, 275), (400, 580, 395, 560)])
async def test_a_crash_or_a_squeeze_is_credible(market, history, prices):
    market.daily["MSFT"][TODAY] = _, high, low, close = prices
    assert await finished(history) == [*official(DAYS[:-1]), Bar(TODAY, low, high, close)]


async def test_every_real_day_of_a_bank_in_crisis_is_credible(market, history, data, monkeypatch):
    monkeypatch.setattr(stock_venues, "PAGE_SIZE", 100)
    with (data / "dow/BAC.csv").open() as file:
        days = {
            date.fromisoformat(row["Date"]): [
                float(row[k]) for k in ("Open", "High", "Low", "Close")
            ]
            for row in csv.DictReader(file)
            if row["Date"].startswith(("2008", "2009"))
        }
    market.daily["MSFT"] = days
    bars = await history.finished_days("MSFT", XNYS, min(days), max(days))
    assert bars == [Bar(day, p[2], p[1], p[3]) for day, p in sorted(days.items())]


async def test_a_day_with_one_price_has_a_bar(market, history):
    market.daily["MSFT"][TODAY] = (401, 401, 401, 401)
    assert await finished(history) == [*official(DAYS[:-1]), Bar(TODAY, 401, 401, 401)]
    assert await history.day_so_far("MSFT", XNYS, TODAY) == Bar(TODAY, 401, 401, 401)


async def test_there_is_no_day_so_far_before_the_open(market, history):
    market.clock.now = new_york("09:29")
    assert await history.day_so_far("MSFT", XNYS, TODAY) is None


async def test_a_calendar_with_other_hours_gets_no_bars(history):
    assert await finished(history, get_calendar("24/7")) == []
    assert await finished(history, get_calendar("XNAS")) == official(DAYS)


async def test_bars_on_another_boundary_are_refused(market, history):
    market.bars_start = "16:00"
    with pytest.raises(FeedError, match="does not start at midnight in New York"):
        await finished(history)


async def test_a_throttled_request_is_tried_again(market, history, monkeypatch):
    monkeypatch.setattr(rest, "FIRST_RETRY_SECONDS", 0.001)
    market.faults.append(web.Response(status=429, headers={"Retry-After": "0.01"}))
    assert await finished(history) == official(DAYS)


async def test_a_refused_key_gives_the_remedy(market):
    async with history_of(market.config("MSFT", key="a-wrong-key"), market.clock) as history:
        with pytest.raises(FeedError, match="Check this feed's key"):
            await finished(history)


async def test_pages_that_never_end_are_an_error(market, history):
    endless = {"status": "OK", "next_url": f"{market.rest_url}/on", "next_page_token": "on"}
    market.rest = lambda path, query: web.json_response(endless)
    with pytest.raises(FeedError, match="did not end within 200 pages"):
        await finished(history)
