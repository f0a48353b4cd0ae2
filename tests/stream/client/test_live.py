"""Getting and following live forecasts and alerts."""

import asyncio
import json
import signal
import subprocess
import sys

import pytest
from msgspec.structs import replace

from intgarch.errors import InputError
from intgarch.forecasting.alerts import Alert
from intgarch.forecasting.online import OnlineModel
from intgarch_stream import AccessError, AsyncClient, Client, RecordError
from intgarch_stream.cli.output.forecast_table import alert_line, live_line
from intgarch_stream.store.live import add_alerts, write_live
from intgarch_stream.store.store import Store
from tests.support.live_desk import history_before
from tests.support.moments import TODAY
from tests.support.processes import COMMAND, PATIENCE
from tests.support.topologies import Cluster, Topology

LIVE = OnlineModel(*history_before(TODAY)).live(f"{TODAY}T12:00Z", 89, 101, 90)


def alert(symbol, kind="var_99"):
    shared = "day", "time", "flags", "price", "low", "high", "return_", "surprise"
    fields = {name: getattr(LIVE, name) for name in shared}
    return Alert(symbol=symbol, kind=kind, value=0.1165, limit=0.04, **fields)


async def test_a_live_follower_starts_with_what_there_is_and_skips_to_the_latest(server, store):
    await write_live(store, [LIVE, replace(LIVE, symbol="OTHER")], 60)
    async with AsyncClient(server.url) as client:
        follower = await client.follow_live("ABC")
        assert await follower.poll(PATIENCE) == LIVE
        for price in 91, 92, 93:
            await write_live(store, [replace(LIVE, price=price)], 60)
        assert (await follower.poll(PATIENCE)).price == 93

        server.client.client_kill_filter(_type="pubsub")
        await write_live(store, [replace(LIVE, price=94)], 60)
        assert (await follower.poll(PATIENCE)).price == 94
        assert await follower.poll(0.05) is None

        assert await client.get_live("NONE") is None
        server.client.set("intgarch:live:{ABC}", "{")
        with pytest.raises(RecordError, match="live forecast of ABC is corrupt"):
            await client.get_live("ABC")


async def test_alerts_are_followed_once_each_and_resumed_from_a_position(server, store, caplog):
    await add_alerts(store, [alert("OLD")])
    with Client(server.url) as client:
        follower = client.follow_alerts(["A", "B"])
        await add_alerts(store, [alert("A"), alert("OTHER"), alert("A")])
        server.client.xadd("intgarch:alerts", {"json": "{"})
        await add_alerts(store, [alert("B"), alert("A", "range")])
        assert follower.poll(PATIENCE) == alert("A")

        resumed = client.follow_alerts(
            ["A", "B"], position=json.loads(json.dumps(follower.position))
        )
        assert [resumed.poll(PATIENCE) for _ in range(2)] == [alert("B"), alert("A", "range")]
        assert client.follow_alerts(position={}).poll(PATIENCE) == alert("OLD")
        assert client.get_alerts("A") == [alert("A"), alert("A", "range")]
        assert client.get_alerts(limit=2) == [alert("B"), alert("A", "range")]
        assert "missed" not in caplog.text

        server.client.xtrim("intgarch:alerts", 1, approximate=False)
        assert client.follow_alerts(position=follower.position).poll(PATIENCE).kind == "range"
        assert "Alerts may have been missed" in caplog.text
        with pytest.raises(InputError, match="not the position of a follower of alerts"):
            client.follow_alerts(position={"A": "20260310-0"})


async def test_on_a_cluster_with_the_manuals_acls_an_alert_goes_out_once(tmp_path):
    symbols = "A", "C", "D"  # one on each node
    with Cluster(tmp_path) as cluster, Client(cluster.url("subscriber")) as client:
        lives, alerts = client.follow_live(), client.follow_alerts()
        for expected in map(alert, symbols), ():
            store = Store(cluster.url(), "intgarch")
            assert await add_alerts(store, list(map(alert, symbols))) == list(expected)
            await store.redis.call("SADD", store.keys.symbols, *symbols)
            written = await write_live(store, [replace(LIVE, symbol=s) for s in symbols], 60)
            await store.redis.close()
        assert {lives.poll(PATIENCE).symbol for _ in symbols} == set(symbols)
        assert [alerts.poll(PATIENCE) for _ in symbols] == client.get_alerts()
        assert written.may_publish and client.get_live("C").price == 90
        assert cluster.denied() == set()


async def test_watch_prints_both(server, store):
    await write_live(store, [LIVE], 60)
    command = [*COMMAND, "watch", "ABC", "--live", "--alerts", "--redis", server.url]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as watch:
        try:
            first = await asyncio.to_thread(watch.stdout.readline)
            await add_alerts(store, [alert("ABC")])
            second = await asyncio.to_thread(watch.stdout.readline)
        finally:
            watch.send_signal(signal.SIGINT)
    assert (first, second) == (live_line(LIVE) + "\n", alert_line(alert("ABC")) + "\n")
    assert "-10.54%" in first and "past VaR 99" in first
    assert "ALERT var_99: a loss of 11.65% has passed 4.00%" in second


def test_a_terminal_gets_plain_percentages(monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    line = live_line(replace(LIVE, var={"99": 0.1165}))
    assert "-10.00%" in line and "VaR 99 11.00%" in line
    assert "a loss of 11.00% has passed 3.92%" in alert_line(alert("ABC"))


def test_a_subscriber_with_the_first_releases_acl_is_told_what_to_add(tmp_path):
    with Topology(tmp_path) as topology:
        narrow = "resetchannels", "resetkeys", "&intgarch:forecast:*", "%R~intgarch:forecast:*"
        topology.nodes[0].client.execute_command("ACL", "SETUSER", "subscriber", *narrow)
        with Client(topology.url("subscriber")) as client:
            for ask in client.get_live, client.get_alerts, client.follow_live, client.follow_alerts:
                with pytest.raises(AccessError, match=r"need &intgarch:live:\* %R~"):
                    ask("ABC")


async def test_watch_can_start_with_the_latest_alerts(server, store):
    await add_alerts(store, [alert("A"), alert("OTHER"), alert("B")])
    words = "watch", "A", "B", "--alerts", "--latest", "--json", "--redis", server.url
    with subprocess.Popen([*COMMAND, *words], stdout=subprocess.PIPE) as process:
        try:
            lines = [process.stdout.readline(), process.stdout.readline()]
            await add_alerts(store, [alert("A", "range")])
            lines.append(process.stdout.readline())
        finally:
            process.terminate()
    seen = [(each["symbol"], each["kind"]) for each in map(json.loads, lines)]
    assert seen == [("A", "var_99"), ("B", "var_99"), ("A", "range")]


def test_an_alert_shows_enough_digits_to_tell_its_value_from_its_limit():
    assert "0.552% has passed 0.549%" in alert_line(
        replace(alert("A"), value=0.00552, limit=0.00549)
    )
