"""A stock that is halted, from a socket to Redis."""

import math
from datetime import timedelta

import pytest

from intgarch.forecasting.online import OnlineModel
from intgarch.market.bars import Bar
from intgarch.units import HOUR, MINUTE, SECOND, to_datetime
from intgarch_stream.config.schema import LiveConfig, Seconds
from tests.support.ledger import Book
from tests.support.live_desk import alerts, history_before, live, of_a_crash, store_history
from tests.support.processes import eventually
from tests.support.service import latest
from tests.support.web import NOON, running_site

TODAY = to_datetime(NOON).date()
TOMORROW = TODAY + timedelta(days=1)
BUSY = [100, 100.06] * 20
DOUBT = "unconfirmed_print"


@pytest.fixture
async def desk(server):
    await store_history(server.url, TODAY, "ABC")

    def opened(now=NOON - 12 * HOUR + MINUTE):
        often = LiveConfig(Seconds(0.02))
        return running_site(server.url, "ABC", live=often, now=now, guard=True)

    return opened


async def shown(server, **fields):
    return await eventually(
        lambda: fields.items() <= (m := live(server.client, "ABC")).items() and m
    )


async def published(server, **fields):
    return await eventually(
        lambda: fields.items() <= (m := latest(server.client, "ABC")).items() and m
    )


async def shown_now(site, server):
    return await shown(server, time=f"{to_datetime(site.clock.now):%Y-%m-%dT%H:%M:%SZ}")


async def print_once(site, server):
    await site.trade("ABC", *BUSY, 85)
    site.clock.now += 11 * SECOND
    return await shown(server, price=85)


async def test_a_lone_print_before_a_halt_counts_until_the_close_and_across_restarts(desk, server):
    async with desk() as site:
        first = await print_once(site, server)
        assert (first["return"], first["breached"]) == (pytest.approx(math.log(0.85)), ["95", "99"])
        await eventually(lambda: alerts(server.client) == of_a_crash("ABC", TODAY))
        assert DOUBT in first["flags"]
        assert DOUBT.encode() in server.client.xrange("intgarch:alerts")[0][1][b"json"]
    async with desk(site.clock.now + SECOND) as site:
        site.clock.now += 20 * HOUR
        later = await shown_now(site, server)
        assert later["return_volatility"] >= first["return_volatility"]
        assert (later["price"], DOUBT in later["flags"]) == (85, True)
        site.end_day()
        closed = await published(server, day=str(TOMORROW))
    expected = OnlineModel(*history_before(TODAY)).update(TODAY, 85, 100.06, 85)
    assert closed["return_volatility"] == pytest.approx(expected.return_volatility)
    assert DOUBT in closed["flags"]

    async with desk(site.clock.now + SECOND) as site:
        await site.trade("ABC", *[84, 84.05] * 20)
        await eventually(lambda: DOUBT not in latest(server.client, "ABC")["flags"])
    assert latest(server.client, "ABC")["bar"] == closed["bar"]
    assert alerts(server.client) == of_a_crash("ABC", TODAY)


@pytest.mark.parametrize("settled_by", ["trades", "candle"])
async def test_a_closed_day_loses_a_print_that_proves_bad(desk, server, store, settled_by):
    async with desk() as site:
        await print_once(site, server)
        site.end_day()
        await published(server, day=str(TOMORROW))
        if settled_by == "trades":
            await site.trade("ABC", 100.2)
        else:
            await Book(store).candles(Bar(TODAY, 100, 100.06, 100.06))
        corrected = await published(server, bar={"low": 100, "high": 100.06, "close": 100.06})
    assert DOUBT not in corrected["flags"]


async def test_in_a_thin_stock_the_alert_waits_for_the_next_trade_to_be_overdue(desk, server):
    async with desk() as site:
        await site.trade("ABC", *BUSY)
        site.clock.now += HOUR
        assert DOUBT in (await print_once(site, server))["flags"]
        site.clock.now += 2 * MINUTE
        await site.trade("ABC", 100)
        assert DOUBT not in (await shown(server, low=100, breached=[]))["flags"]
        assert alerts(server.client) == []

        await print_once(site, server)
        site.clock.now += 5 * MINUTE
        await eventually(lambda: alerts(server.client) == of_a_crash("ABC", TODAY))


async def test_a_silent_symbol_is_flagged_keeps_its_forecast_and_becomes_a_problem(desk, server):
    async with desk() as site:
        await site.trade("ABC", *BUSY)
        before = await shown(server, price=100.06)
        site.clock.now += 6 * HOUR
        await eventually(lambda: "silent" in live(server.client, "ABC")["flags"])
        during = await shown_now(site, server)
        assert during["return_volatility"] == pytest.approx(before["return_volatility"], rel=1e-3)
        assert (await site.until_problems("symbols_silent"))["symbols_silent"]["symbols"] == ["ABC"]

        await site.trade("ABC", 100.06)
        await eventually(lambda: "silent" not in live(server.client, "ABC")["flags"])
        assert live(server.client, "ABC")["return_volatility"] < 0.9 * before["return_volatility"]
        await site.until_problems()
