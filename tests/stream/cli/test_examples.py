"""The commands, scripts and configs in the guides to forecasts work as they are printed."""

import csv
import json
import re
import shlex
import shutil
import subprocess
from datetime import datetime
from itertools import islice
from pathlib import Path

import pandas as pd
import pytest
from arch.data import nasdaq
from cronsim import CronSim
from typer.testing import CliRunner

from intgarch_stream.cli.app import app
from intgarch_stream.config.loading import load_config
from tests.support.manual import example, install_command
from tests.support.prices import made_ticks, sp500, write_candles, write_sp500

needs_curl = pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")


@pytest.fixture(autouse=True)
def price_files(tmp_path, monkeypatch):
    """The files that the pages name. They are short, to keep the backtests quick."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("intgarch_stream.logs.configure", lambda: None)
    Path("prices").mkdir()
    for symbol, prices in {"SPY": sp500(), "TLT": nasdaq.load(), "QQQ": nasdaq.load()}.items():
        prices[-300:].to_csv(f"{symbol}.csv")
        shutil.copy(f"{symbol}.csv", "prices")
    sp500()["2011":].to_csv("BA.csv")
    Path("positions.csv").write_text(example("risk.md", "Market Value"))


def printed_by(line):
    """Run a line of shell in this process, with its patterns and pipes."""
    piped = Path("piped.csv")
    for command in line.split(" > ")[0].split(" | "):
        words = []
        for word in shlex.split(command, comments=True)[1:]:
            words += map(str, sorted(Path().glob(word))) if "*" in word else [word]
        words = [str(piped) if word == "-" else word for word in words]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        piped.write_text(result.stdout, encoding="utf-8")
    return result.stdout


def commands(page, containing):
    return [line for line in example(page, containing).splitlines() if line.startswith("intgarch")]


def use_redis(server):
    Path("config.yaml").write_text(f"redis: {{url: '{server.url}'}}")


@pytest.mark.parametrize(
    ("page", "containing", "expected"),
    [
        ("../README.md", "intgarch fit", "SPY"),
        ("model.md", "BA.csv", "252 days from 2011-01-03"),
        ("forecasts.md", "QQQ.csv", "QQQ"),
        ("risk.md", "--positions", "RiskMetrics"),
        ("reference.md", "prices/*.csv", "\nTLT,"),
    ],
)
def test_commands_on_files(page, containing, expected):
    printed = [printed_by(line) for line in commands(page, containing)]
    assert printed and all(expected in each for each in printed)


def test_the_librarys_commands():
    fit, report, simulate = commands("library.md", "intgarch simulate")
    assert "Gamma quasi-likelihood" in printed_by(fit)
    assert "3,000" in printed_by(simulate)
    write_candles(Path("SPY_5m.csv"), made_ticks(days=60, per_day=4 * 288))
    shutil.copy("SPY_5m.csv", "SPY.csv")
    printed_by(report)
    assert "realized" in Path("spy.html").read_text(encoding="utf-8").lower()


def test_the_backtest_of_twelve_series():
    line = example("contributing.md", "{AAPL,")
    expanded = subprocess.check_output(["bash", "-c", f"echo {line}"], text=True)
    names = [word for word in expanded.split() if word.endswith(".csv")]
    for name in names:
        sp500()[-100:].to_csv(name)
    printed = printed_by(expanded)
    assert len(names) == 12 and all(name.removesuffix(".csv") in printed for name in names)


def test_the_live_backtest():
    write_candles(Path("AAPL_15m.csv"), made_ticks(days=120, per_day=4 * 96))
    printed_by(*commands("live.md", "--live live.csv"))
    assert Path("live.csv").read_text().startswith("symbol,time,return_volatility,var_99\nAAPL")


@pytest.mark.parametrize("name", ["risk", "range"])
def test_an_answer_is_as_shown(name):
    write_sp500(Path("SP500.csv"))
    nasdaq.load().to_csv("NASDAQ.csv")
    command, shown = example(f"{name}.md", f"$ intgarch {name}").removeprefix("$ ").split("\n", 1)
    assert printed_by(command).split() == shown.replace("─", "").split()


async def test_commands_on_redis(cli, server):
    use_redis(server)
    sp500()[-300:].set_axis(pd.bdate_range(end="2019-05-23", periods=300, name="Date")).to_csv(
        "ADSK.csv"
    )
    Path("events.csv").write_text(example("events.md", "symbol,date,time,kind"))
    await cli("load", "SPY.csv", "TLT.csv", "ADSK.csv")

    async def run(line):
        return (await cli(*shlex.split(line, comments=True)[1:])).out

    fit, store, listing = commands("events.md", "ADSK.csv")
    assert "event" in json.loads(printed_by(fit.replace(" --", " --json --", 1)))["flags"]
    await run(store)
    assert "fomc" in await run(listing)
    assert "Gross 150,000" in await run(*commands("risk.md", "risk positions.csv"))


@pytest.mark.parametrize(
    ("page", "containing"),
    [
        ("events.md", "events: ["),
        ("live.md", "live: {"),
        ("portfolios.md", "portfolios:"),
        ("serve.md", "portfolios:"),
        ("reference.md", "feeds:"),
    ],
)
def test_a_config_is_valid_and_sets_what_it_names(page, containing):
    for name in ("earnings.csv", "fomc.csv"):
        Path(name).write_text(example("events.md", "symbol,date,time,kind"))
    Path("config.yaml").write_text(example(page, containing))
    assert getattr(load_config(Path("config.yaml")), containing.split(":")[0])


def run_script(script, vendor):
    """Run a script in this folder, with the folder `vendor` in place of the vendor's address."""
    install_command()
    script = re.sub(r"https://[\w./]+/", f"{vendor.as_uri()}/", script)
    script = script.replace("/opt/intgarch", str(Path.cwd()))
    return subprocess.run(["sh", "-ec", script], capture_output=True, text=True)


@needs_curl
def test_the_nightly_script_writes_its_results_and_keeps_them_if_a_download_fails(tmp_path):
    script = example("serve.md", "for symbol in")
    shutil.rmtree("prices")
    done = run_script(script, tmp_path)
    assert done.returncode == 0, done.stderr
    Path("TLT.csv").unlink()
    assert run_script(script, tmp_path).returncode != 0

    forecasts, risk = (
        list(csv.DictReader(Path(name).read_text().splitlines()))
        for name in ("forecasts.csv", "risk.csv")
    )
    days = [(row["symbol"], row["day"]) for row in forecasts]
    assert days == [("SPY", "2019-01-02"), ("TLT", "2019-01-02")]
    assert float(risk[0]["gross"]) == 150_000


def test_the_crontab_line_runs_that_script_on_weekday_evenings():
    when, script = example("serve.md", "* * 1-5").rsplit(maxsplit=1)
    times = islice(CronSim(when, datetime(2026, 3, 13)), 2)
    assert [f"{each:%a %H:%M}" for each in times] == ["Fri 18:30", "Mon 18:30"]
    assert f"cd {Path(script).parent}\n" in example("serve.md", "for symbol in")


@needs_curl
async def test_the_script_for_dates_stores_them(cli, server, tmp_path):
    use_redis(server)
    await cli("load", "SPY.csv")
    Path("key").write_text("demo")
    Path("query").write_text("symbol,reportDate,fiscalDateEnding\nSPY,2019-01-10,2018-12-31\n")
    done = run_script(example("events.md", "alphavantage"), tmp_path)
    assert done.returncode == 0, done.stderr
    assert "earnings" in (await cli("events")).out
