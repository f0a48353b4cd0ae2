import json
import re
from datetime import timedelta
from types import SimpleNamespace

import pytest
from aiohttp import web

from intgarch.market.bars import Bar
from intgarch.market.calendars import get_calendar
from intgarch.units import DAY
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.feeds.rest import client as rest
from intgarch_stream.feeds.venues.kraken import KrakenAdapter
from intgarch_stream.skips import Skips
from tests.support.exchanges import KrakenExchange
from tests.support.loopback import Clock, history_of, reading
from tests.support.moments import NOON, TODAY

ALWAYS, YESTERDAY = get_calendar("24/7"), TODAY - timedelta(days=1)


@pytest.fixture
async def venue():
    async with KrakenExchange("BTC/USD", clock=Clock(NOON)) as venue:
        venue.trades["BTC/USD"] += [(NOON - DAY, 5), (NOON - DAY, 6), (NOON, 7), (NOON, 8)]
        yield venue


async def test_during_maintenance_it_waits_at_least_five_seconds(venue, caplog):
    venue.system = "maintenance"
    async with reading(venue.config("BTC/USD"), connected=False) as feed:
        await feed.until(lambda: feed.health.reconnects)
    assert float(re.search(r"maintenance\. Trying again in (\S+) s", caplog.text)[1]) >= 5


async def test_an_error_that_is_not_about_the_pair_reconnects_and_refuses_nothing(venue):
    async with reading(venue.config("BTC/USD")) as feed:
        await venue.send({"method": "subscribe", "error": "Exceeded msg rate", "symbol": "BTC/USD"})
        await feed.connected(reconnects=1)
        assert feed.health.refused_symbols == set()


@pytest.mark.parametrize(
    ("frame", "heard"), [({"channel": "heartbeat"}, 1), ({"method": "pong"}, 0)]
)
def test_a_heartbeat_shows_that_a_quiet_pair_is_heard_but_a_pong_does_not(frame, heard):
    engine = Engine(["BTC/USD"], Rules(calendar=ALWAYS), Skips(""), Clock(NOON))
    link = SimpleNamespace(config=None, symbols=["BTC/USD"], engine=engine, reporter=None)
    adapter = KrakenAdapter(link)
    adapter.receive(json.dumps(frame).encode())
    assert (adapter.heard, engine.skips.counts) == (heard, {})


async def test_throttling_inside_a_200_is_retried(venue, monkeypatch):
    monkeypatch.setattr(rest, "FIRST_RETRY_SECONDS", 0.01)
    venue.faults.append(web.json_response({"error": ["EGeneral:Too many requests"]}))
    async with history_of(venue.config("BTC/USD"), venue.clock) as history:
        bars = await history.finished_days("BTC/USD", ALWAYS, YESTERDAY, YESTERDAY)
    assert bars == [Bar(YESTERDAY, 5, 6, 6)]


async def test_the_last_row_is_unfinished_even_if_our_clock_says_otherwise(venue):
    async with history_of(venue.config("BTC/USD"), Clock(NOON + DAY)) as history:
        bars = await history.finished_days("BTC/USD", ALWAYS, YESTERDAY, TODAY)
    assert bars == [Bar(YESTERDAY, 5, 6, 6)]


@pytest.mark.parametrize("symbol", ["AAPLx/USD", "AVAX/USD"])
async def test_a_tokenized_stock_and_only_that_is_asked_for_by_its_asset_class(symbol):
    async with (
        KrakenExchange(symbol, clock=Clock(NOON)) as venue,
        history_of(venue.config(symbol), venue.clock) as history,
    ):
        venue.trades[symbol] += [(NOON, 250)]
        assert (await history.day_so_far(symbol, get_calendar("24/7"), TODAY)).close == 250
