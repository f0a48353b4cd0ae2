"""Files of positions, events and history that are unfinished or bad, under a running service."""

import asyncio
import json
import os
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from intgarch.errors import InputError
from intgarch.files import write_bars
from intgarch.files.events import reader
from intgarch_stream.config.schema import Config
from intgarch_stream.problems import Kind
from intgarch_stream.service.service import Service
from intgarch_stream.service.sources import history_files
from intgarch_stream.service.sources.event_files import EventFiles
from tests.support.commands import rows_of
from tests.support.loopback import Loopback
from tests.support.made_bars import made_bars, rescaled
from tests.support.processes import eventually
from tests.support.service import history, latest
from tests.support.web import store_bars

BARS = replace(made_bars(40), symbol="ABC")


@asynccontextmanager
async def running(config, store):
    service = Service(config, store)
    task = asyncio.create_task(service.run())
    try:
        yield service
    finally:
        task.cancel()
        await asyncio.gather(task, return_exceptions=True)


async def test_half_a_positions_file_is_never_published(server, store, tmp_path):
    async def gross_after(text):
        book.write_text(text)
        for _ in range(3):
            await publisher.update()
        return json.loads(server.client.get("intgarch:portfolio:{main}"))["gross"]

    await store_bars(server.url, BARS, "ABC", "XYZ")
    (book := tmp_path / "book.csv").write_text(whole := "symbol,value\nABC,1000\nXYZ,5000\n")
    (publisher,) = Service(Config((), portfolios={"main": str(book)}), store).portfolios

    async def is_published():
        await publisher.update()
        return publisher.published

    await eventually(is_published)
    for length in range(len(whole)):
        assert await gross_after(whole[:length]) == 6000
    assert not publisher.problems


async def test_an_event_file_that_could_not_be_read_is_read_after_chmod(
    server, store, tmp_path, monkeypatch, caplog, files_are_finished
):
    def as_a_user(*arguments):
        """Root may read any file, so the permission is checked here."""
        if not events.stat().st_mode & os.R_OK:
            raise InputError(f"{events}: Permission denied.")
        return read_events(*arguments)

    read_events = reader.read_events
    monkeypatch.setattr(reader, "read_events", as_a_user)
    (events := tmp_path / "events.csv").write_text("symbol,date,time\nABC,2020-02-10,pre\n")
    events.chmod(0)
    await store_bars(server.url, BARS, "ABC")
    async with running(Config((), events=(str(events),)), store) as service:
        await eventually(lambda: "Permission denied" in caplog.text)
        events.chmod(0o644)
        await eventually(lambda: server.client.exists("intgarch:events"))
        assert service.context.problems.open() == []


async def test_a_bad_history_file_is_a_problem_until_it_is_mended_and_loaded(
    server, store, tmp_path, files_are_finished
):
    (path := tmp_path / "ABC.csv").write_text("<html>Too many requests</html>\n")
    async with Loopback() as desk:
        feed = desk.config("ABC", name="desk", history=(str(path),))
        async with running(Config((feed,)), store) as service:
            (problem,) = await eventually(service.context.problems.open)
            assert (problem.kind, problem.feed) == ("history_refused", "desk")
            assert problem.file == str(path)
            with path.open("w") as file:
                write_bars([BARS], file)
            await eventually(lambda: latest(server.client, "ABC"))
            assert service.context.problems.open() == []


@pytest.mark.parametrize("trouble", ["refused", "missing"])
async def test_forecasts_and_books_are_flagged_while_the_event_file_is_bad(
    server, store, tmp_path, files_are_finished, trouble
):
    def flagged():
        book = json.loads(server.client.get("intgarch:portfolio:{main}") or '{"flags": []}')
        return ["old_events" in each["flags"] for each in (latest(server.client, "ABC"), book)]

    events = tmp_path / "events.csv"
    if trouble == "refused":
        events.write_text("<html>Too many requests</html>\n")
    (book := tmp_path / "book.csv").write_text("symbol,value\nABC,1000\n")
    await store_bars(server.url, BARS, "ABC")
    config = Config((), events=(str(events),), portfolios={"main": str(book)})
    async with running(config, store):
        await eventually(lambda: all(flagged()))
    events.write_text("symbol,date,time\nABC,2020-02-10,pre\n")
    async with running(config, store) as service:
        await eventually(lambda: not any(flagged()))
        assert "event" in latest(server.client, "ABC")["flags"]
        assert service.context.problems.open(Kind.events_refused) == []


async def test_the_events_of_a_command_come_back_when_redis_is_emptied(cli, server, store):
    rows = "symbol,date,time,kind\n*,2020-02-10,pre,fomc\nLATER,2020-02-11,pre,earnings\n"
    (cli.folder / "events.csv").write_text(rows)
    await cli("events", "events.csv")
    files = EventFiles(context := Service(Config(()), store).context)
    await files.update()
    server.client.flushall()
    await files.update()
    assert [each.kind for each in context.problems.open()] == ["changes_lost"]
    await cli.load(replace(BARS, symbol="LATER"))
    assert [each["kind"] for each in latest(server.client, "LATER")["events"]] == [
        "fomc",
        "earnings",
    ]


async def test_a_history_file_is_followed_and_held_while_it_is_another_securitys(
    cli, server, store, files_are_finished, monkeypatch
):
    async def until(bars, *kinds):
        async def is_so():
            found = service.context.problems.open(Kind.file_held, Kind.history_refused)
            return [each.kind for each in found] == [*kinds] and await cli.bars() == rows_of(bars)

        await eventually(is_so)

    monkeypatch.setattr(history_files, "_LOOK_SECONDS", 0.02)
    other = rescaled(made_bars(40, seed=1), 3)
    cli.saved(BARS[:30], "ABC.csv")
    async with Loopback() as desk:
        feed = desk.config("ABC", name="desk", history=(str(cli.folder / "ABC.csv"),))
        async with running(Config((feed,)), store) as service:
            await eventually(lambda: latest(server.client, "ABC"))
            cli.saved(other, "ABC.csv")
            await until(BARS[:30], "file_held")
            cli.saved(BARS[:31], "ABC.csv")
            await until(BARS[:31])
            cli.saved(other, "ABC.csv")
            await until(BARS[:31], "file_held")
            await cli("load", "ABC.csv", "--symbol", "ABC")
            await until(other)


@pytest.mark.parametrize(
    ("text", "flag"),
    [("symbol,date,time\nABC,2020-02-10,pre\n", "event"), ("<html>\n", "old_events")],
)
async def test_a_feeds_first_forecast_has_its_events_or_says_that_it_lacks_them(
    cli, server, store, files_are_finished, monkeypatch, text, flag
):
    async def slow_import(self):
        await asyncio.sleep(0.5)
        return await quick_import(self)

    quick_import = EventFiles._import
    monkeypatch.setattr(EventFiles, "_import", slow_import)
    (events := cli.folder / "events.csv").write_text(text)
    cli.saved(BARS, "ABC.csv")
    async with Loopback() as desk:
        feed = desk.config("ABC", history=(str(cli.folder / "ABC.csv"),))
        async with running(Config((feed,), events=(str(events),)), store):
            first, *_ = await eventually(lambda: history(server.client, "ABC"))
    assert flag in first["flags"]
