"""Live portfolios and their limits, from a socket to Redis and a webhook."""

import json
from contextlib import AsyncExitStack
from datetime import timedelta
from functools import partial
from unittest.mock import patch

import pytest

from intgarch.units import HOUR, MINUTE, SECOND, to_datetime
from intgarch_stream.config.schema import (
    LimitsConfig,
    LiveConfig,
    NotifyConfig,
    PortfolioConfig,
    RedisConfig,
    Seconds,
)
from intgarch_stream.errors import StoreError
from intgarch_stream.ledger.splits import declare_split
from intgarch_stream.problems import Kind
from intgarch_stream.store.store import open_store
from intgarch_stream.store.symbols.writer import Writer
from tests.stream.store.test_released_acl import RELEASED_ACL
from tests.support.ledger import closing_edit
from tests.support.live_desk import live, store_history
from tests.support.processes import eventually
from tests.support.receivers import webhook
from tests.support.web import NOON, running_site

pytestmark = pytest.mark.usefixtures("files_are_finished")

TODAY = to_datetime(NOON).date()
KEY = "intgarch:live-portfolio:{main}"
# Every symbol closed at 100.
BOOK = "symbol,quantity\nABC,1000\nXYZ,-400\nIDLE,100\n"


@pytest.fixture
async def desk(server, tmp_path):
    await store_history(server.url, TODAY, "ABC", "XYZ", "IDLE", "EURUSD")

    def opened(*symbols, book=BOOK, url=server.url, limits=None, currency=None, **keys):
        (file := tmp_path / "book.csv").write_text(book)
        main = PortfolioConfig(str(file), currency, limits=LimitsConfig(**limits or {}))
        usual = {"live": LiveConfig(Seconds(0.02)), "now": NOON - 11 * HOUR}
        return running_site(url, *symbols, portfolios={"main": main}, **usual | keys)

    return opened


async def shown(server, **fields):
    def agrees():
        found = json.loads(server.client.get(KEY) or "{}")
        return found and all(found[name] == value for name, value in fields.items()) and found

    return await eventually(agrees)


async def trade(site, **prices):
    site.clock.now += SECOND
    for symbol, price in prices.items():
        await site.trade(symbol, price)


def money(amount):
    return pytest.approx(amount, abs=1e-6)


def limit_notices(server):
    found = (json.loads(fields[b"json"]) for _, fields in server.client.xrange("intgarch:notices"))
    return [each for each in found if each["kind"] == "limit"]


async def test_a_long_short_book_trips_its_limit_once_and_a_webhook_is_told(desk, server):
    heard = server.client.pubsub(ignore_subscribe_messages=True)
    heard.subscribe(KEY)
    async with webhook() as hook:
        keys = {
            "limits": {"loss": 3000, "gross": 1e6},
            "notify": (NotifyConfig(hook.url, ("limit",)),),
        }
        async with desk("ABC", "XYZ", **keys) as site:
            first, morning = await shown(server, pnl=0), await site.get("/api/portfolios/main")
            for name in "gross", "net", "var_value", "es_value":
                assert first[name] == pytest.approx(morning[name], rel=1e-12)
            assert (first["live_share"], first["day"]) == (0, str(TODAY))

            await trade(site, ABC=99.0, XYZ=100.5)
            now = await shown(server, pnl=money(-1000 - 200))
            assert (now["gross"], now["net"]) == (money(149_200), money(99_000 - 40_200 + 10_000))
            assert now["live_share"] == pytest.approx(140 / 150)
            assert [it["pnl"] for it in now["positions"]] == [money(-1000), money(-200), 0]
            assert [it["breached"] for it in now["limits"]] == [False, False]
            # A cent is too little for the symbol's own live forecast to go out again.
            await trade(site, ABC=99.01)
            await shown(server, pnl=money(-1190))

            await trade(site, ABC=97.0)
            now = await shown(server, pnl=money(-3200))
            assert now["var_value"] > 1.05 * morning["var_value"]
            (told,) = await eventually(lambda: hook.taken)
            assert told["message"] == (
                f"Portfolio main: the loss on {TODAY} is 3,200, over its limit of 3,000."
            )
            assert (told["portfolio"], told["limit"]) == ("main", now["limits"][0])

            for price, pnl in (100.0, -200), (96.0, -4200), (100.5, 300):
                await trade(site, ABC=price)
                loss = (await shown(server, pnl=money(pnl)))["limits"][0]
                assert (loss["value"], loss["breached"]) == (money(-pnl), True)
            last = await site.get("/api/portfolios/main/live")
            assert last["pnl"] == money(300)
            await site.get("/api/portfolios/other/live", 404)
            metrics = await site.get("/metrics/forecasts")
            for line in (
                'portfolio_limit_breached{portfolio="main",limit="loss"} 1',
                'portfolio_limit_breached{portfolio="main",limit="gross"} 0',
                f'portfolio_var_value{{portfolio="main"}} {morning["var_value"]}',
                f'live_portfolio_pnl{{portfolio="main"}} {last["pnl"]}',
            ):
                assert f"intgarch_{line}" in metrics

        server.client.delete(KEY)
        async with desk("ABC", "XYZ", now=NOON - 10 * HOUR, **keys) as site:
            loss = (await shown(server))["limits"][0]
            assert (loss["breached"], loss["first_value"]) == (True, money(3200))
            await trade(site, ABC=95.0, XYZ=100.0)
            await shown(server, pnl=money(-5000))
    assert limit_notices(server) == hook.taken == [told]
    messages = filter(None, [heard.get_message(timeout=0.01) for _ in range(3)])
    assert json.loads(next(messages)["data"]) == first


async def test_a_new_day_starts_from_its_closes_and_can_trip_again(desk, server):
    async with desk("ABC", book="symbol,quantity\nABC,1000\n", limits={"loss": 1000}) as site:
        await shown(server)
        await trade(site, ABC=98.0)
        await shown(server, pnl=money(-2000))
        site.end_day()
        now = await shown(server, day=str(tomorrow := TODAY + timedelta(days=1)))
        assert (now["pnl"], now["gross"], now["limits"][0]["breached"]) == (0, 98_000, False)
        await trade(site, ABC=96.5)
        await shown(server, pnl=money(-1500))
    assert [it["limit"]["day"] for it in limit_notices(server)] == [str(TODAY), str(tomorrow)]


async def test_a_symbol_that_has_closed_keeps_its_loss_while_the_book_waits(desk, server):
    async with desk("ABC", "XYZ") as site:
        await shown(server)
        await trade(site, ABC=98.0, XYZ=101.0)
        site.end_day()
        await eventually(lambda: site.service.portfolios[0].waiting_for == ["IDLE"])
        await trade(site, ABC=97.0)
        await shown(server, pnl=money(-3000 - 400), day=str(TODAY))


async def test_a_split_is_no_loss(desk, server):
    async with desk("ABC", limits={"loss": 1000}) as site:
        await shown(server)
        await site.service.context.writer.apply("ABC", partial(declare_split, day=TODAY, ratio=2))
        await trade(site, ABC=50.5)
        await shown(server, pnl=money(1000))
    assert limit_notices(server) == []


async def test_a_book_spans_instances_and_currencies_and_sees_a_feed_go(desk, server):
    book = "symbol,quantity,currency\nABC,10,EUR\nXYZ,-400,USD\n"
    keys = {"book": book, "currency": "USD", "limits": {"loss": 2000}}
    async with desk("ABC", "XYZ", **keys) as here, desk("EURUSD", name="fx", **keys) as there:
        await shown(server, gross=10 * 100 * 100 + 40_000)
        await trade(here, ABC=101.0, XYZ=99.0)
        await trade(there, EURUSD=96.0)
        pnl = money(10 * (101 * 96 - 100 * 100) + 400)
        await shown(server, pnl=pnl, live_share=1, currency="USD")
        await eventually(lambda: there.service.portfolios[0].live.pnl == pnl)
        assert len(limit_notices(server)) == 1


async def test_a_price_that_has_stopped_is_kept_and_its_limits_are_not_passed(desk, server):
    async with desk("ABC", limits={"loss": 5000}) as here:
        async with running_site(server.url, "XYZ", name="other", now=here.clock.now) as there:
            await trade(here, ABC=100.0)
            await trade(there, XYZ=102.0)
            await shown(server, pnl=money(-800), live_share=pytest.approx(140 / 150))
        # As when the key expires, and the service next reads it.
        server.client.delete("intgarch:live:{XYZ}")
        server.client.publish("intgarch:live:{XYZ}", "")
        now = await shown(server, pnl=money(-800), live_share=pytest.approx(100 / 150))
        assert "no_live_price" in now["positions"][1]["flags"]
        assert now["limits"][0]["breached"] is None
        assert "live prices of XYZ" in (await here.problems())["limit_unjudged"]["message"]


async def test_under_the_first_releases_acl_limits_work_and_the_channel_is_a_problem(desk, server):
    server.client.execute_command("ACL SETUSER old on >secret", *RELEASED_ACL.split())
    url = server.url.replace("//", "//old:secret@")
    async with (
        desk("ABC", url=url, limits={"loss": 500}) as site,
        running_site(server.url, "XYZ", name="other", now=site.clock.now) as there,
    ):
        await eventually(lambda: site.service.portfolios[0].live)
        assert not site.service.context.problems.open(Kind.live_unannounced)
        await trade(there, XYZ=102.0)
        await eventually(lambda: live(server.client, "XYZ"))
        await shown(server, pnl=money(-800))
        said = " ".join(each["message"] for each in await site.get("/api/problems"))
        assert "Add &intgarch:live-portfolio:* to" in said
    assert len(limit_notices(server)) == 1


async def test_a_false_print_trips_nothing_here_or_on_a_standby_and_a_halt_does(desk, server):
    keys = {"limits": {"loss": 5000}, "guard": True, "now": NOON - 12 * HOUR + MINUTE}
    async with desk("ABC", **keys) as site, desk("ABC", **keys) as standby:
        await site.trade("ABC", *[100, 100.06] * 20)
        await shown(server, pnl=money(60))
        site.clock.now += 10 * MINUTE
        await site.trade("ABC", 100.06, 85)
        site.clock.now += 11 * SECOND
        await eventually(lambda: live(server.client, "ABC").get("price") == 85)
        await eventually(lambda: standby.service.context.problems.open(Kind.limit_unjudged))
        assert limit_notices(server) == [] and await shown(server, pnl=money(60))
        # Nothing has contradicted it.
        site.clock.now += HOUR
        await eventually(lambda: limit_notices(server))
        await shown(server, pnl=money(-15_000))


async def test_a_standby_that_takes_over_tells_no_breach_again(desk, server):
    keys = {"limits": {"loss": 1000}}
    async with AsyncExitStack() as first:
        site = await first.enter_async_context(desk("ABC", **keys))
        async with desk("ABC", **keys) as standby:
            await trade(site, ABC=98.0)
            await eventually(lambda: getattr(standby.service.portfolios[0].live, "pnl", 0) < -1999)
            await first.aclose()
            await eventually(
                lambda: standby.service.feeds[0].role == "active" and standby.venue.peers
            )
            standby.clock.now += MINUTE
            await trade(standby, ABC=97.0)
            assert (await shown(server, pnl=money(-3000)))["limits"][0]["breached"]
    assert len(limit_notices(server)) == 1


async def test_a_loss_that_only_the_close_shows_stays_in_view(desk, server):
    async with desk("ABC", book="symbol,quantity\nIDLE,100\n", limits={"loss": 500}) as site:
        await shown(server)
        await site.service.context.writer.apply("IDLE", closing_edit(TODAY, 90, 100, 92))
        await shown(server, day=str(TODAY + timedelta(days=1)))
        assert 'breached{portfolio="main",limit="loss"} 1\n' in await site.get("/metrics/forecasts")
    assert [each["limit"]["value"] for each in limit_notices(server)] == [money(800)]


async def test_a_symbol_is_read_again_only_when_someone_changes_it(desk, server):
    async with desk("ABC", book="symbol,quantity\nIDLE,100\n") as site:
        await eventually(lambda: server.client.pubsub_numsub("intgarch:forecast:{IDLE}")[0][1])
        market = site.service.portfolios._market
        with patch.object(market, "refresh", wraps=market.refresh) as rounds:
            await eventually(lambda: rounds.call_count >= 2)
            with patch.object(market.closes, "_take", wraps=market.closes._take) as reads:
                await eventually(lambda: rounds.call_count >= 5)
                assert reads.call_count == 0
                async with open_store(RedisConfig(server.url)) as store:
                    await Writer(store).apply("IDLE", closing_edit(TODAY, 90, 100, 92))
                await eventually(lambda: reads.call_count, 20)
        await shown(server, gross=9200)


async def test_a_breach_that_passes_while_redis_is_away_is_still_told(desk, server):
    async with desk("ABC", limits={"loss": 1000}) as site:
        await trade(site, ABC=100.0)
        await shown(server, live_share=pytest.approx(100 / 150))
        book, down = site.service.portfolios[0], StoreError("Redis is away.")
        with patch.object(site.service.context.store.redis, "_send", side_effect=down):
            await trade(site, ABC=98.0)
            await eventually(lambda: book.live_has_stopped and book.limits._untold)
            await trade(site, ABC=100.5)
        assert (await shown(server, pnl=money(500)))["limits"][0]["first_value"] == money(2000)
    assert len(limit_notices(server)) == 1
