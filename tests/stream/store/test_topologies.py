"""The service, the client and each command on Sentinel, Cluster and TLS, with the least ACLs."""

import asyncio
import csv
import io
import json
import signal
from datetime import timedelta

import aiohttp
import pytest
import redis
from typer.testing import CliRunner

from intgarch_stream import AccessError, AsyncClient, Client, MissedError, StoreError
from intgarch_stream.cli.app import app
from tests.support.closing_days import closing_days
from tests.support.made_bars import made_bars
from tests.support.messages import entry_id, label, publish
from tests.support.processes import PATIENCE, eventually, intgarch, wait_for
from tests.support.topologies import (
    ADMIN,
    PASSWORDS,
    Cluster,
    Sentinels,
    Tls,
    TlsCluster,
    TlsSentinel,
    Topology,
)

SYMBOLS = ["A", "C", "D", "BTC/USD"]  # with at least one on each node of the Cluster


@pytest.fixture(scope="module", params=[Topology, Sentinels, Cluster, Tls])
def topology(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("redis")) as running:
        yield running


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs commands in this process, which saves a second each."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("intgarch_stream.logs.configure", lambda: None)
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def run(url, *words):
        result = CliRunner().invoke(app, [*words, "--redis", url], catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    yield run
    for number, handler in handlers.items():
        signal.signal(number, handler)


def bars_in(text):
    rows = list(csv.reader(io.StringIO(text)))[1:]
    return [(symbol, day, *map(float, prices[:3])) for symbol, day, *prices in rows]


def test_every_command_and_the_client_work(topology, command, tmp_path):
    url, reading = topology.url(), topology.url("subscriber")
    bars = list(map(made_bars(260).bar, range(260)))
    rows = [f"{s},{b.day},{b.low:.2f},{b.high:.2f},{b.close:.2f}" for s in "ABC" for b in bars]
    daily = "\n".join(["symbol,day,low,high,close", *rows])
    (tmp_path / "daily.csv").write_text(daily)
    last = bars[-1].day + timedelta(days=1)
    price = round(bars[-1].close)
    ticks = [f"{last}T0{hour}:00:00Z,{price + hour / 4}" for hour in range(5)]
    (tmp_path / "ticks.csv").write_text("\n".join(["time,price", *ticks]))

    with Client(reading) as client, client.follow() as everything, client.follow("B") as one:
        command(url, "load", "daily.csv", "--calendar", "24/7")
        assert bars_in(command(url, "export")) == bars_in(daily)
        command(url, "refit", "A")
        command(url, "replay", "ticks.csv", "--symbol", "B")
        assert bars_in(command(url, "export", "B"))[-1][1:4] == (str(last), price, price + 1)
        command(url, "split", "C", str(last), "2:1")
        assert bars_in(command(url, "export", "C"))[0][2] == round(bars[0].low, 2) / 2

        printed = map(json.loads, command(reading, "get", "--json").splitlines())
        newest = client.get_all()
        assert {m["symbol"]: m["h"] for m in printed} == {s: newest[s].h for s in "ABC"}
        for follower, symbols in [(everything, "ABC"), (one, "B")]:
            seen = {}
            while seen != {symbol: newest[symbol] for symbol in symbols}:
                forecast = follower.poll(PATIENCE)
                seen[forecast.symbol] = forecast
    assert topology.denied() == set()


def test_a_wrong_password_is_said_at_once_and_never_shown(topology):
    url = topology.url(password="not-the-one")
    with Client(url) as client:
        for attempt in (client.get_all, client.follow, lambda: client.follow("A", position={})):
            with pytest.raises(AccessError, match="Check the URL's user and password") as raised:
                attempt()
            assert "not-the-one" not in str(raised.value)
    with Client(url.replace("intgarch:not-the-one@", "")) as client, pytest.raises(AccessError):
        client.follow()
    for node in topology.nodes:
        node.client.acl_log_reset()


def test_a_subscriber_can_neither_write_nor_read_private_keys(tmp_path):
    with Topology(tmp_path) as topology, redis.from_url(topology.url("subscriber")) as subscriber:
        for words in [
            ("SET", "intgarch:forecast:{A}", "x"),
            ("PUBLISH", "intgarch:forecast:{A}", "x"),
            ("GET", "intgarch:undo:{A}"),
        ]:
            with pytest.raises(redis.exceptions.NoPermissionError):
                subscriber.execute_command(*words)


@pytest.mark.parametrize("lacking", ["-publish", "resetchannels", "-xadd"])
def test_an_acl_that_is_too_narrow_is_named_and_leaves_nothing_half_written(
    tmp_path, command, lacking
):
    (tmp_path / "A.csv").write_text("day,low,high,close\n2024-01-01,1,2,2\n2024-01-02,2,3,3\n")
    with Topology(tmp_path) as topology:
        admin = topology.nodes[0].client
        admin.execute_command("ACL", "SETUSER", "intgarch", lacking)
        with pytest.raises(AccessError, match="Widen the user's ACL"):
            command(topology.url(), "load", "A.csv")
        assert admin.keys("*{A}") == []
        assert lacking != "-xadd" or topology.denied() == {"xadd"}


def test_a_wrong_sentinel_password_or_master_name_is_explained(tmp_path):
    with TlsSentinel(tmp_path) as sentinel:
        url = sentinel.url()
        wrong = intgarch("watch", "--redis", url.replace(PASSWORDS["finder"], "not-it"), code=1)
        assert "sentinel_password" in wrong.stderr and "not-it" not in wrong.stderr
        unknown = Client(url.replace("/main", "/other"))
        with unknown, pytest.raises(StoreError, match="master called other"):
            unknown.get("A")


@pytest.mark.parametrize("kind", [TlsSentinel, TlsCluster])
def test_tls_also_works_with_sentinel_and_cluster(tmp_path, kind):
    with kind(tmp_path) as topology, Client(topology.url("subscriber")) as client:
        follower = client.follow()
        publish(topology.nodes[0].client, "A", 1)
        assert follower.poll(PATIENCE) == client.get("A") is not None
        url = topology.url().replace(f"ssl_ca_certs={tmp_path}/ca.pem&", "")
        with Client(url) as distrusting, pytest.raises(AccessError, match="ssl_ca_certs=FILE"):
            distrusting.follow()


def test_a_certificate_that_is_not_trusted_raises_and_is_not_waited_out(tmp_path):
    with Tls(tmp_path) as tls:
        url = tls.url().replace(f"ssl_ca_certs={tmp_path}/ca.pem&", "")
        with Client(url) as client, pytest.raises(AccessError, match="ssl_ca_certs=FILE"):
            client.follow()
        with Client(f"{url}&ssl_cert_reqs=none") as client:
            assert client.get("A") is None


class Run:
    """A market whose days keep closing, and all that a follower makes of it."""

    def __init__(self, market, follower):
        self.market, self.follower = market, follower
        self.found, self.missed = [], []

    async def trade(self, until=lambda: True):
        """Close a day every 0.3 s until the condition holds, and then let the follower catch up."""
        async with asyncio.timeout(PATIENCE):
            while True:
                await self.market.next_day()
                await asyncio.sleep(0.3)
                if until() and self.market.today >= 2:
                    break
            latest = set(self.market.forecasts(since=self.market.today))
            while not latest <= set(self.found):
                try:
                    self.found.append(label(await anext(self.follower)))
                except MissedError as error:
                    self.missed.append(error)

    async def dashboard_shows_every_symbol(self):
        async with aiohttp.ClientSession(self.market.dashboard, raise_for_status=True) as session:
            listed = await (await session.get("/api/forecasts")).text()
            await (await session.get("/api/forecasts/BTC/USD")).read()
            await (await session.get("/ui/symbol?symbol=A")).read()
        return all(f'"{symbol}"' in listed for symbol in SYMBOLS)

    def by_symbol(self):
        return sorted(self.found, key=lambda each: each[0])


async def stored_bars(url):
    return bars_in((await asyncio.to_thread(intgarch, "export", "--redis", url)).stdout)


async def test_the_service_runs_over_tls(tmp_path):
    with Tls(tmp_path) as tls:
        async with (
            AsyncClient(tls.url("subscriber")) as client,
            closing_days(tmp_path, tls.url(), SYMBOLS) as market,
        ):
            run = Run(market, await client.follow())
            await run.trade()
            await eventually(run.dashboard_shows_every_symbol)
        assert run.by_symbol() == market.forecasts()
        assert tls.denied() == set()


async def test_a_killed_master_and_a_planned_failover_lose_no_day(tmp_path):
    with Sentinels(tmp_path) as sentinels:
        async with (
            AsyncClient(sentinels.url("subscriber")) as client,
            closing_days(tmp_path, sentinels.url(), SYMBOLS) as market,
        ):
            run = Run(market, await client.follow())
            await run.trade(until=sentinels.is_ready)

            first = sentinels.master()
            first.kill()
            await run.trade(until=lambda: sentinels.master() not in (first, None))

            second = sentinels.master()
            await run.trade(until=sentinels.begin_failover)
            await run.trade(until=lambda: sentinels.master() not in (second, None))
            # The old master goes on taking writes for a while. All must have left it by now.
            second.kill()
            await run.trade()
        assert await stored_bars(sentinels.url()) == market.closed_bars()
        assert sentinels.denied() == set()

    # Days close several times a second here, so a failover can drop one from the history.
    assert run.by_symbol() == [each for each in market.forecasts() if each in run.found]
    for symbol, number, _ in set(market.forecasts()).difference(run.found):
        lost = entry_id(number)
        assert any(e.symbol == symbol and e.after < lost < e.before for e in run.missed)


async def test_a_cluster_node_killed_and_restarted_loses_no_day(tmp_path):
    with Cluster(tmp_path) as cluster:
        # One node's plain URL is enough, even when that node is the one to go.
        plain = cluster.url("subscriber").replace("+cluster", "").split(",")[0]
        async with (
            AsyncClient(plain) as client,
            closing_days(tmp_path, cluster.url(), SYMBOLS) as market,
        ):
            run = Run(market, await client.follow())
            await run.trade()
            assert all(node.client.keys("intgarch:bars:*") for node in cluster.nodes)
            for node in cluster.nodes[:2]:
                node.kill()
                for _ in range(3):
                    await market.next_day()
                    await asyncio.sleep(0.3)
                node.start()
                await run.trade(until=cluster.is_ready)
            await eventually(run.dashboard_shows_every_symbol)
        assert await stored_bars(cluster.url()) == market.closed_bars()
        assert cluster.denied() == set()
    assert (run.by_symbol(), run.missed) == (market.forecasts(), [])


def test_a_follower_outlives_the_only_cluster_node_that_its_url_names(tmp_path, caplog):
    with Cluster(tmp_path) as cluster:
        gone, heir = cluster.nodes[:2]
        with Client(cluster.url("subscriber").replace("+cluster", "").split(",")[0]) as client:
            follower = client.follow("D")
            gone_id = gone.client.execute_command("CLUSTER", "MYID")
            gone.kill()
            wait_for(lambda: follower.poll(0.05) or "Waiting for it" in caplog.text)
            for node in cluster.nodes[1:]:
                node.client.execute_command("CLUSTER", "FORGET", gone_id)
            heir.client.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16384 // 3 - 1)
            del cluster.nodes[0]
            wait_for(cluster.is_ready)
            with redis.RedisCluster("127.0.0.1", heir.port, password=ADMIN) as admin:
                publish(admin, "D", 1)
            assert label(follower.poll(PATIENCE)) == ("D", 1, 0)
