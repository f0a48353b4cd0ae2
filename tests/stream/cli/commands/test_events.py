"""`intgarch events`, the config's `events:`, and `--events`."""

import asyncio
import json
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta

import msgspec
import pytest

import intgarch
from intgarch_stream import Client
from intgarch_stream.chores import Chores
from intgarch_stream.config.schema import Config, RefitConfig
from intgarch_stream.problems import Problems
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.event_files import EventFiles
from intgarch_stream.store.symbols.writer import Writer
from tests.stream.store.test_released_acl import RELEASED_ACL
from tests.support.commands import dump
from tests.support.ledger import Book, closing_edit
from tests.support.processes import eventually
from tests.support.reporting import report_days, stock, write_events
from tests.support.service import history, latest
from tests.support.topologies import Cluster

*PAST, NEXT = report_days(6)
DAY = timedelta(days=1)
WHOLE = stock(500, calendar="24/7")
BARS = WHOLE.between(last=NEXT - DAY)
HISTORY = [("ABC", day, "pre") for day in PAST]
FIGURES = ("return_volatility", "return_volatility_over", "var", "es")


def assert_published(server, forecast, symbol="ABC"):
    message = latest(server.client, symbol)
    for name in FIGURES:
        assert message[name] == pytest.approx(getattr(forecast, name), rel=1e-9)
    assert (message["day"], message["flags"]) == (str(forecast.day), list(forecast.flags))
    expected = json.loads(msgspec.json.encode(forecast.events))
    assert message["events"] == [pytest.approx(each) for each in expected]


async def test_the_service_publishes_what_the_library_computes_as_an_event_comes_and_goes(
    cli, server, store
):
    server.client.execute_command("ACL SETUSER old on >secret", *RELEASED_ACL.split())
    cli.url = server.url.replace("//", "//old:secret@")
    await cli.load(BARS)
    file, shown = cli.folder / "events.csv", []
    for coming in (
        [("ABC", NEXT, "pre")],
        [("ABC", NEXT + 2 * DAY, "")],
        [],
        [("ABC", NEXT, "9:00")],
    ):
        await cli("events", write_events(file, *HISTORY, *coming))
        fitted = intgarch.fit(BARS, events=file)
        assert_published(server, fitted.forecast())
        shown.append([each["day"] for each in latest(server.client, "ABC")["events"]])
    assert shown == [[str(NEXT)], [str(NEXT + 2 * DAY)], [], [str(NEXT)]]
    reasons = [(each["reason"], each["revision"]) for each in history(server.client, "ABC")]
    assert reasons == [("load", 0), *(("correction", number) for number in range(1, 5))]
    assert f"ABC\t{NEXT}\tearnings\t" in (await cli("get")).out
    assert json.loads((await cli("events", "--json")).out)["day"] == str(NEXT)

    before = dump(server.client)
    assert "changed 0 symbols" in (await cli("events", file)).said
    assert dump(server.client) == before

    model, book = fitted.online(), Book(store)
    for at in len(BARS), len(BARS) + 1:
        await book.close(*WHOLE.bar(at)[:4])
        assert_published(server, model.update(*WHOLE.bar(at)[:4]))


async def test_an_event_beyond_the_horizons_is_listed_and_publishes_nothing(cli, server):
    await cli.load(BARS[-40:])
    await cli("events", write_events(cli.folder / "e.csv", ("ABC", NEXT + 60 * DAY, "pre")))
    assert latest(server.client, "ABC")["revision"] == 0
    assert (await cli("events")).out.splitlines()[1] == f"ABC\t{NEXT + 60 * DAY}\tearnings\t3.20"


async def test_a_bad_file_changes_nothing_and_replace_drops_the_past_too(cli, server):
    await cli.load(BARS)
    plain, file = latest(server.client, "ABC"), cli.folder / "events.csv"
    await cli("events", write_events(file, *HISTORY, ("ABC", NEXT, "pre")))
    before = dump(server.client)
    write_events(file, ("ABC", NEXT + DAY), ("ABC", "soon"))
    assert "events.csv: Line 3 has the date 'soon'" in (await cli("events", file, code=2)).said
    assert dump(server.client) == before
    await cli("events", write_events(cli.folder / "none.csv"), "--replace")
    assert latest(server.client, "ABC")["var"] == plain["var"]


async def test_events_wait_for_a_symbol_and_follow_it_through_the_repairs(cli, server):
    def kinds(symbol):
        return [each["kind"] for each in latest(server.client, symbol)["events"]]

    rows = ("abc", NEXT, "pre"), ("*", NEXT + DAY, "14:00", "fomc"), ("LATER", NEXT, "pre")
    said = (await cli("events", write_events(cli.folder / "events.csv", *rows))).said
    assert "2 unknown symbols: ABC, LATER" in said
    await cli.load(BARS[-40:])
    assert (kinds("ABC"), len(history(server.client, "ABC"))) == (["earnings", "fomc"], 1)

    await cli("rename", "ABC", "NEW")
    await cli("backup", "saved")
    server.client.flushall()
    await cli("restore", "saved")
    await cli.load(replace(BARS[-40:], symbol="LATER"))
    assert kinds("NEW") == kinds("LATER") == ["earnings", "fomc"]

    await cli("remove", "NEW")
    await cli("undo", "NEW")
    assert kinds("NEW") == ["earnings", "fomc"]
    await cli("remove", "LATER")
    await cli.load(replace(BARS[-40:], symbol="LATER"))
    assert kinds("LATER") == ["earnings", "fomc"]


async def test_events_reach_symbols_on_every_node_of_a_cluster(cli, tmp_path):
    with Cluster(tmp_path) as cluster, Client(cluster.url("subscriber")) as client:
        cli.url = cluster.url()
        for symbol in "AC":
            await cli.load(replace(BARS[-40:], symbol=symbol))
        for day in NEXT, NEXT + DAY:
            await cli("events", write_events(tmp_path / "e.csv", *((s, day, "pre") for s in "ACD")))
        await cli.load(replace(BARS[-40:], symbol="D"))
        days = {s: [event.day for event in each.events] for s, each in client.get_all().items()}
        assert days == {symbol: [NEXT + DAY] for symbol in "ACD"}
        assert cluster.denied() == set()


async def test_the_configs_files_are_read_again_when_they_change(
    cli, server, store, monkeypatch, caplog
):
    def days(symbol="ABC"):
        return [each["day"] for each in latest(server.client, symbol).get("events", ())]

    monkeypatch.setattr("intgarch_stream.service.sources.event_files.POLL_SECONDS", 0.01)
    monkeypatch.setattr("intgarch_stream.service.sources.file_watch.QUIET_SECONDS", 0)
    await cli.load(BARS[-40:])
    file = write_events(cli.folder / "events.csv", ("*", NEXT, "pre", "fomc"))
    writer = Writer(store, on_record=lambda *seen: files.notice(*seen))
    config, refitter = Config((), events=(str(file),)), Refitter(writer, RefitConfig())
    files = EventFiles(
        Context(config, store, writer, refitter, Chores(Problems()), lambda: 2 * 10**18)
    )
    running = asyncio.create_task(files.run())
    await eventually(lambda: days() == [str(NEXT)])

    file.write_text("symbol,date\nABC,soon\n")
    await eventually(lambda: "Line 2 has the date 'soon'" in caplog.text)
    assert days() == [str(NEXT)]
    write_events(file, ("*", NEXT + DAY, "pre", "fomc"))
    await eventually(lambda: days() == [str(NEXT + DAY)])

    server.client.delete("intgarch:events")
    await eventually(lambda: server.client.exists("intgarch:events"))
    for at in -2, -1:
        await writer.apply("TICKS", closing_edit(*BARS.bar(at)[:4]))
    await eventually(lambda: days("TICKS") == [str(NEXT + DAY)])
    running.cancel()
    with suppress(asyncio.CancelledError):
        await running


async def test_fit_and_backtest_take_events(cli, monkeypatch):
    monkeypatch.setattr("intgarch.evaluation.backtesting.run.rivals", dict)
    cli.url, file = None, write_events(cli.folder / "e.csv", *HISTORY, ("ABC", NEXT, "pre"))
    prices = cli.saved(BARS)
    printed = json.loads((await cli("fit", prices, "--events", file, "--json")).out)
    assert printed["var"] == pytest.approx(intgarch.fit(BARS, events=file).forecast().var)
    assert (printed["flags"], printed["events"][0]["day"]) == (["event"], str(NEXT))
    assert "event days, 99%" in (await cli("backtest", prices, "--events", file)).out
