"""Getting, following and watching portfolios."""

import asyncio
import json
from datetime import date

import msgspec
import pytest

from intgarch.errors import InputError
from intgarch_stream import AccessError, AsyncClient, Client, RecordError
from intgarch_stream.config.schema import LimitsConfig, PortfolioConfig
from tests.support.commands import Commands
from tests.support.made_bars import made_bars
from tests.support.processes import COMMAND, PATIENCE, eventually, running
from tests.support.topologies import Cluster, Topology
from tests.support.web import QUICK_LIVE, running_site, store_bars

BARS = made_bars(30)
CLOSE = BARS.close[-1].item()


async def site_with_books(url, folder):
    (file := folder / "book.csv").write_text("symbol,value\nABC,100000\n")
    await store_bars(url, BARS, "ABC")
    book = PortfolioConfig(str(file), "USD", limits=LimitsConfig(loss=5000))
    return running_site(url, "ABC", portfolios={"main": book, "other": book}, live=QUICK_LIVE)


async def first(follower, is_it):
    async with asyncio.timeout(PATIENCE):
        return await anext(each async for each in follower if is_it(each))


async def test_on_a_cluster_the_manuals_subscriber_reads_a_book_through_its_day(tmp_path):
    with Cluster(tmp_path) as cluster:
        async with (
            await site_with_books(cluster.url(), tmp_path) as site,
            AsyncClient(cluster.url("subscriber")) as client,
        ):
            breaches = await client.follow_notices("limit")
            dailies = await client.follow_portfolios()
            morning = await first(dailies, lambda each: each.name == "main")
            assert morning == await client.get_portfolio("main")
            assert (morning.day, morning.positions[0].value) == (date(2020, 1, 31), 100000)

            lives = await client.follow_live_portfolios("main")
            await site.trade("ABC", CLOSE, 0.9 * CLOSE)
            live = await first(lives, lambda each: each.limits[0].breached)
            assert live.pnl == pytest.approx(-10000)
            assert (await client.get_live_portfolio("main")).pnl == live.pnl
            notice = await first(breaches, lambda each: each.portfolio == "main")
            assert (notice.limit.name, notice.limit.value) == ("loss", pytest.approx(10000))

            site.end_day()
            evening = await first(dailies, lambda each: each.name == "main" and each.scorecard)
            # The type lacks no field that the service publishes.
            await eventually(lambda: site.service.portfolios[0].published.risk.day == evening.day)
            published = await site.get("/api/portfolios/main")
            assert json.loads(msgspec.json.encode(evening)) == published
            assert evening.scorecard.last.pnl == pytest.approx(-10000)
            assert evening.change.var_value == pytest.approx(evening.var_value - morning.var_value)
            assert await client.get_portfolio("main", "2020-01-31") == morning
            assert await client.get_portfolio("main", date(2020, 1, 1)) is None
        assert cluster.denied() == set()


def test_a_released_services_message_reads_under_its_acl_and_the_rest_names_its_rules(tmp_path):
    figures = dict.fromkeys(("gross", "return_volatility", "var", "es", "var_value", "es_value"), 1)
    message = {"day": "2026-03-11", "as_of": "2026-03-10", "level": 99, "days": 1, **figures}
    with Topology(tmp_path) as topology, Client(topology.url("subscriber")) as client:
        admin = topology.nodes[0].client
        admin.set("intgarch:portfolio:{a}", json.dumps(message | {"flags": [], "positions": []}))
        admin.set("intgarch:portfolio:{bad}", "{")
        narrow = "resetchannels", "resetkeys", "&intgarch:portfolio:*", "%R~intgarch:portfolio:*"
        admin.execute_command("ACL", "SETUSER", "subscriber", *narrow)

        book = client.get_portfolio("a")
        assert (book.name, book.limits, book.currency) == ("a", (), None)
        assert client.follow_portfolios("a").poll(PATIENCE) == book
        assert client.get_portfolio("none") is None
        with pytest.raises(RecordError, match="portfolio bad is corrupt"):
            client.get_portfolio("bad")
        with pytest.raises(InputError, match="64 letters"):
            client.get_live_portfolio("a}")
        for ask in (
            client.get_live_portfolio,
            client.follow_live_portfolios,
            lambda name: client.get_portfolio(name, "2026-03-11"),
            lambda _: client.follow_portfolios().poll(PATIENCE),
        ):
            with pytest.raises(AccessError, match=r"Portfolios need .*&intgarch:live-portfolio:\*"):
                ask("a")


async def test_watch_prints_a_books_figures_and_its_breach(server, tmp_path):
    def until(process, *texts):
        lines = []
        while not all(text in "".join(lines) for text in texts):
            lines.append(process.stdout.readline())
            assert lines[-1]
        return lines

    watch = *COMMAND, "watch", "--portfolios", "main", "--latest", "--redis", server.url
    async with await site_with_books(server.url, tmp_path) as site:
        with running(*watch) as people, running(*watch, "--json") as programs:
            await site.trade("ABC", CLOSE, 0.9 * CLOSE)
            wanted = (
                "2020-01-31 daily",
                "P&L -10,000",
                "loss limit BREACHED",
                "LIMIT Portfolio main",
            )
            lines = await asyncio.to_thread(until, people, *wanted)
            whole = await asyncio.to_thread(until, programs, '"as_of"', '"pnl":-', '"kind":"limit"')
    assert "other" not in "".join(lines) and "gross 90,000 USD  100% live" in "".join(lines)
    assert {each.get("name") or each["portfolio"] for each in map(json.loads, whole)} == {"main"}


async def test_watch_refuses_names_that_could_be_symbols_or_portfolios(server, tmp_path, caplog):
    run = Commands(server.url, tmp_path, caplog)
    assert "run two commands" in (await run("watch", "a", "--portfolios", "--live", code=2)).said
