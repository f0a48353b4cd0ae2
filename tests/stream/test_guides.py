"""The examples in the guides to feeds, price files and running the service work as printed."""

import json
import re
import shlex
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pytest
from typer.testing import CliRunner

from intgarch.market.calendars import get_calendar
from intgarch_stream.cli.app import app
from intgarch_stream.config.loading import load_config
from intgarch_stream.config.schema import HttpConfig
from intgarch_stream.feeds.rules import checked_venues
from intgarch_stream.web.health import feed_problem
from tests.support.made_bars import made_bars
from tests.support.manual import example
from tests.support.web import running_site, store_bars


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("intgarch_stream.logs.configure", lambda: None)


def printed_by(command):
    result = CliRunner().invoke(app, shlex.split(command)[1:], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def checked(config):
    Path("config.yaml").write_text(config)
    return checked_venues(load_config(Path("config.yaml")))


@pytest.mark.parametrize(
    ("page", "file", "holding"),
    [("guard.md", "ticks.csv", "time,symbol,price"), ("files.md", "ABC.csv", "Datum")],
)
def test_a_file_gives_the_bars_shown(page, file, holding):
    Path(file).write_text(example(page, holding), encoding="utf-8")
    session = example(page, f"$ intgarch bars {file}")
    for step in session.split("$ ")[1:]:
        command, shown = step.split("\n", 1)
        assert printed_by(command) == shown


@pytest.mark.parametrize(("page", "venue"), [("stocks.md", "alpaca"), ("kafka.md", "kafka")])
def test_a_config_passes_the_check(page, venue, monkeypatch):
    config = example(page, f"venue: {venue}")
    for name in re.findall(r"\$\{(\w+)\}", config):
        monkeypatch.setenv(name, "c0ffee-c0ffee")
    assert [each.config.venue for each, _ in checked(config)] == [venue]


def calendar_in(text):
    feed = "feeds:\n  - venue: generic\n    url: ws://127.0.0.1:1\n    symbols: [A]\n"
    ((_, rules),) = checked(feed + re.sub("(?m)^(?=.)", "    ", text))
    return rules.calendar


def test_added_sessions_and_holidays_are_the_same_in_a_config_and_a_command():
    command = example("hours.md", "--calendar")
    calendar = calendar_in(example("hours.md", "exchange: XNSE"))
    stamps = ("2026-01-15T10", "2026-02-01T10", "2026-11-08T10", "2026-11-08T18")
    rows = [f"{stamp}:00:00+05:30,A,{100 + at}" for at, stamp in enumerate(stamps)]
    Path("ticks.csv").write_text("\n".join(["time,symbol,price", *rows, ""]))

    printed = printed_by(command)
    bars = [line.split(",")[1:4] for line in printed.splitlines()[1:]]
    assert bars == [["2026-02-01", "101.0", "101.0"], ["2026-11-08", "103.0", "103.0"]]
    assert printed_by(f"intgarch bars ticks.csv --calendar '{calendar.name}'") == printed


def test_fridays_night_is_mondays():
    calendar = calendar_in(example("hours.md", "night_session: true"))
    Path("ticks.csv").write_text("time,symbol,price\n2026-03-13T21:30:00+08:00,A,100\n")
    assert "A,2026-03-16," in printed_by(f"intgarch bars ticks.csv --calendar '{calendar.name}'")


def write_bars(file, calendar, first, last, price=100):
    """A bar for each trading day, a cent above the one before. Returns the days."""
    found = get_calendar(calendar).days_between(*map(date.fromisoformat, (first, last)))
    days = [str(each.day) for each in found]
    closes = (price + at / 100 for at in range(len(days)))
    rows = (f"{day},{c - 1:.2f},{c + 1:.2f},{c:.2f}" for day, c in zip(days, closes, strict=True))
    Path(file).write_text("\n".join(["day,low,high,close", *rows, ""]))
    return days


def commands_in(page, holding):
    lines = example(page, holding).splitlines()
    return [shlex.split(line.removeprefix("$ "), comments=True)[1:] for line in lines]


async def test_a_wrong_load_is_shown_and_undone(cli):
    Path("config.yaml").write_text("refit: {min_days: 1000}")  # A fit would only take time.
    write_bars("ABC.csv", "XNYS", "2024-01-02", "2026-03-10")
    write_bars("TSLA.csv", "XNYS", "2024-01-02", "2026-03-10", price=250)
    await cli("load", "ABC.csv", "--calendar", "XNYS")
    right = await cli.bars()

    trial = commands_in("repairs.md", "--dry-run")[0]
    shown = example("repairs.md", "--dry-run").split("\n", 1)[1]
    assert (await cli(*trial)).out.split() == shown.split()
    await cli(*trial[:-1])
    assert await cli.bars() != right
    await cli(*commands_in("repairs.md", "intgarch undo")[0])
    assert await cli.bars() == right


async def test_removing_and_renaming(cli):
    write_bars("ABC.csv", "24/7", "2026-03-09", "2026-03-11")
    await cli("load", "ABC.csv")
    remove_day, rename, remove = commands_in("repairs.md", "intgarch rename")
    await cli(*remove_day)
    await cli(*rename)
    assert [day for day, *_ in await cli.bars("XYZ")] == ["2026-03-09", "2026-03-11"]
    await cli(*remove)
    assert "XYZ" not in (await cli("export")).out


async def test_a_rewind_drops_the_days_after_the_one_named(cli):
    Path("config.yaml").write_text(example("feeds.md", "venue: coinbase"))
    write_bars("BTC-USD.csv", "24/7", "2026-03-01", "2026-03-14")
    await cli("load", "BTC-USD.csv")
    await cli(*commands_in("repairs.md", "intgarch rewind")[0])
    assert (await cli.bars("BTC-USD"))[-1][0] == "2026-03-11"


async def test_a_split_rescales_the_earlier_bars(cli):
    write_bars("NVDA.csv", "XNYS", "2024-06-03", "2024-06-07", price=1200)
    await cli("load", "NVDA.csv", "--calendar", "XNYS")
    await cli(*commands_in("stocks.md", "intgarch split")[0])
    assert (await cli.bars("NVDA"))[0][3] == 120


async def test_a_backup_is_restored(cli, server):
    write_bars("ABC.csv", "24/7", "2026-03-09", "2026-03-11")
    await cli("load", "ABC.csv")
    before = await cli.bars()
    backup, restore = commands_in("deploying.md", "intgarch backup")
    await cli(*backup)
    server.client.flushall()
    await cli(*restore[: restore.index("--redis")])
    assert await cli.bars() == before


async def test_a_stored_row_is_read_with_numpy(cli, server, capsys):
    write_bars("SPY.csv", "24/7", "2026-03-09", "2026-03-11")
    await cli("load", "SPY.csv")
    exec(example("storage.md", "frombuffer").replace("6380", str(server.port)), {})
    assert capsys.readouterr().out == "2026-03-11 100.02\n"


async def test_the_requests_on_the_monitoring_page(server):
    Path("config.yaml").write_text(example("monitoring.md", "http: {"))
    assert load_config(Path("config.yaml")).http == HttpConfig()

    starting = SimpleNamespace(
        name="crypto", role="starting", health=SimpleNamespace(last_error="")
    )
    shown = json.loads(example("monitoring.md", "/readyz").splitlines()[1])
    assert shown == {"ready": False, "reasons": [feed_problem(starting)]}

    await store_bars(server.url, made_bars(30), "^GSPC")
    address = shlex.split(example("monitoring.md", "?limit="))[1]
    async with running_site(server.url, "ABC") as site:
        answer = await site.get(address.removeprefix("127.0.0.1:8080"))
    assert answer["forecast"]["symbol"] == "^GSPC"
    assert answer["history"][-1] == answer["forecast"]
