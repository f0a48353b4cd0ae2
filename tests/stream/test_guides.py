"""The examples in the guides to feeds, price files and running the service work as printed."""

import re
import shlex
from pathlib import Path

import pytest
from typer.testing import CliRunner

from intgarch_stream.cli.app import app
from intgarch_stream.config.loading import load_config
from intgarch_stream.feeds.rules import checked_venues
from tests.support.manual import example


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
    [("guard.md", "ticks.csv", "time,symbol,price")],
)
def test_a_file_gives_the_bars_shown(page, file, holding):
    Path(file).write_text(example(page, holding))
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
