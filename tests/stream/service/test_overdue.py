import asyncio
import json
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from intgarch.files.options import ReadOptions
from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, SECOND, to_nanoseconds
from intgarch_stream.config.schema import Config, RedisConfig, RefitConfig
from intgarch_stream.problems import Kind
from intgarch_stream.service.service import Service
from tests.support.ledger import closing_edit
from tests.support.loopback import Clock
from tests.support.made_bars import made_bars, rescaled
from tests.support.processes import eventually
from tests.support.service import history, latest

BARS = made_bars(40)  # The last is of 9 February 2020.


def at(text):
    return to_nanoseconds(datetime.fromisoformat(text))


@pytest.fixture
def clock():
    return Clock(at("2020-02-07T01:00Z"))


@pytest.fixture
def start(cli, store, clock, files_are_finished):
    """Make a service on ABC.csv, as each restart would."""

    def started(calendar="24/7", **sections):
        config = Config((), RedisConfig(cli.url), **sections)
        return Service(
            config, store, clock, files=["ABC.csv"], options=ReadOptions(calendar=calendar)
        )

    return started


async def look(service):
    await service.files.update()
    await service.overdue.update()


def late(service):
    return [each.symbols for each in service.context.problems.open(Kind.prices_overdue)]


def sent(server):
    return [(m["day"][5:], m["revision"], m["status"]) for m in history(server.client, "ABC")]


@pytest.mark.parametrize(
    ("calendar", "last_bar", "due"),
    [
        ("24/7", "2020-02-06", "2020-02-08T12:00Z"),
        ("weekdays", "2020-02-03", "2020-02-05T12:00Z"),
        ("weekdays", "2020-02-06", "2020-02-10T00:00Z"),
        ("XNYS", "2020-02-03", "2020-02-05T09:30-05:00"),
        # Monday 20 January was a holiday.
        ("XNYS", "2020-01-16", "2020-01-21T09:30-05:00"),
        ("XNYS", "2020-01-17", "2020-01-22T09:30-05:00"),
    ],
)
async def test_prices_are_due_by_the_calendar(cli, server, start, clock, calendar, last_bar, due):
    trades = np.isin(BARS.day, get_calendar(calendar).trading_days(2020, 2020))
    cli.saved(BARS[trades & (BARS.day <= np.datetime64(last_bar))], "ABC.csv")
    clock.now = at(due) - SECOND
    await look(service := start(calendar))
    clock.now += SECOND
    await look(service)
    assert [status for *_, status in sent(server)] == ["warming_up", "stale"]


async def test_when_downloads_stop_it_is_stale_once_until_the_file_catches_up(
    cli, server, start, clock
):
    (cli.folder / "book.csv").write_text("symbol,value\nABC,1000\n")
    sections = {"portfolios": {"book": "book.csv"}, "refit": RefitConfig(min_days=30)}
    service = start(**sections)

    async def flags_of_the_book():
        await look(service)
        await service.portfolios[0].update()
        return json.loads(server.client.get("intgarch:portfolio:{book}"))["flags"]

    try:
        cli.saved(BARS[:37], "ABC.csv")
        assert "stale" not in await flags_of_the_book()
        clock.now = at("2020-02-10T01:00Z")
        assert "stale" in await flags_of_the_book()
        assert +service.overdue.statuses == {"stale": 1}
        for each in service, start(**sections):
            await look(each)
            assert late(each) == [("ABC",)]
        first, second = history(server.client, "ABC")
        assert (second["var"], second["reason"]) == (first["var"], "correction")

        # Neither corrected prices nor one more day make it current.
        for bars in rescaled(BARS[:37], 0.999), BARS[:38]:
            cli.saved(bars, "ABC.csv")
            await look(service)
        cli.saved(BARS, "ABC.csv")
        assert "stale" not in await flags_of_the_book()
        assert late(service) == []
    finally:
        await service.workers.close()
    assert sent(server) == [
        ("02-07", 0, "ok"),
        ("02-07", 1, "stale"),
        ("02-07", 2, "stale"),
        ("02-08", 0, "stale"),
        ("02-10", 0, "ok"),
    ]


async def test_an_archive_is_stale_but_no_problem(cli, server, start, clock):
    cli.saved(BARS, "ABC.csv")
    clock.now += 365 * DAY
    await look(service := start())
    assert (sent(server), late(service)) == ([("02-10", 0, "stale")], [])


async def test_a_file_that_caught_up_during_a_stop_is_never_stale(cli, server, start, clock):
    cli.saved(BARS[:37], "ABC.csv")
    await look(start())
    cli.saved(BARS, "ABC.csv")
    clock.now += 3 * DAY
    service = start()
    running = asyncio.create_task(service.run())
    await eventually(lambda: service.overdue.statuses)
    running.cancel()
    await asyncio.gather(running, return_exceptions=True)
    assert sent(server) == [("02-07", 0, "warming_up"), ("02-10", 0, "warming_up")]


async def test_symbols_with_no_file_go_stale_too_but_not_a_replay(cli, server, start, clock):
    service, symbols = start(), ("LOADED", "DEAD-FEED", "REPLAY")
    for symbol in symbols:
        await cli.load(replace(BARS[:36], symbol=symbol))
    close = closing_edit(*BARS.bar(36)[:4])
    await service.context.writer.apply("DEAD-FEED", close)
    clock.now += 30 * DAY
    await service.context.writer.apply("REPLAY", close)
    await look(service)
    assert [latest(server.client, s)["status"] for s in symbols] == ["stale", "stale", "warming_up"]
