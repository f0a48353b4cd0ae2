"""`replay`, `load`, `refit`, `get`, `export`, `split` and `check`, as a user runs them."""

import json
import os
import pty
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from intgarch.files import write_bars
from intgarch_stream.config.schema import EmbeddedConfig
from tests.support.made_bars import made_bars, rescaled
from tests.support.prices import made_ticks, write_candles, write_sp500
from tests.support.processes import COMMAND, free_port, intgarch
from tests.support.redis_server import RedisServer
from tests.support.reference import group_by_day, reference_volatility
from tests.support.service import exported, history, latest, write_config

FEED = {"venue": "generic", "url": "ws://127.0.0.1:1", "symbols": ["SPY"], "calendar": "XNYS"}


@pytest.fixture
def run(server, tmp_path):
    def run(*arguments, **options):
        return intgarch(*arguments, "--redis", server.url, cwd=tmp_path, **options)

    return run


def saved(folder, bars, name="ABC.csv"):
    with (folder / name).open("w") as file:
        write_bars([bars], file)
    return name


def test_replay_leaves_the_bars_of_a_group_by_and_a_fitted_forecast(run, server, tmp_path):
    ticks = made_ticks(days=1095, per_day=96)
    write_config(tmp_path, server.url, FEED, refit={"schedule": "15 0 1 * *"})
    run("replay", write_candles(tmp_path / "hours.csv", ticks), "--symbol", "BTC-USD")
    bars, message = exported(server.url), latest(server.client, "BTC-USD")
    assert len(bars) == 1095
    assert {bar[1]: bar[2:5] for bar in bars} == group_by_day(ticks)
    assert (message["status"], message["day"]) == ("ok", "2020-01-01")
    reference = reference_volatility([bar[2:4] for bar in bars], message["params"])
    assert message["volatility"] == pytest.approx(reference, rel=1e-9)
    refits = [m["day"] for m in history(server.client, "BTC-USD") if m["reason"] == "refit"]
    assert refits[-13:] == [*(f"2019-{month:02}-01" for month in range(1, 13)), "2020-01-01"]
    scorecard = run("get").stdout.splitlines()[4].split("\t")
    assert scorecard[:2] == ["BTC-USD", "1093"]


def test_load_is_safe_to_repeat_and_export_then_load_gives_the_same_bars(run, server, tmp_path):
    file = tmp_path / "two.csv"
    with file.open("w") as text:
        write_bars([made_bars(300), replace(made_bars(300, seed=1), symbol="TSLA")], text)
    run("load", file)
    assert "nothing new" in run("load", file).stderr
    assert [message["reason"] for message in history(server.client, "TSLA")] == ["load"]
    text = run("export").stdout
    assert text.startswith("symbol,day,low,high,close")
    with RedisServer(tmp_path / "other") as other:
        intgarch("load", "-", "--redis", other.url, input=text)
        assert intgarch("export", "--redis", other.url).stdout == text
        assert (
            latest(other.client, "TSLA")["volatility"]
            == latest(server.client, "TSLA")["volatility"]
        )


def test_a_symbol_or_file_that_fails_does_not_stop_the_others(run, server, tmp_path):
    (tmp_path / "bad.csv").write_text(
        "symbol,day,low,high\nA,2026-01-02,1,2\nB,2026-01-02,1,2\nB,2026-01-02,1,3\n"
    )
    done = run("load", "bad.csv", "absent.csv", saved(tmp_path, made_bars(5)), code=2)
    assert "bad.csv" in done.stderr and "absent.csv" in done.stderr
    assert "--symbol" in run("load", "-", input="day,low,high\n2026-01-01,1,2\n", code=2).stderr
    assert server.client.smembers("intgarch:symbols") == {b"A", b"ABC"}


async def test_load_takes_the_calendar_of_the_symbols_feed_and_warns_of_a_wrong_one(
    cli, server, tmp_path
):
    write_config(tmp_path, server.url, FEED)
    cli.url = None
    await cli("load", write_sp500(tmp_path / "SPY.csv"))
    assert b'"calendar":"XNYS"' in server.client.get("intgarch:record:{SPY}")
    warned = (await cli("load", "SPY.csv", "--calendar", "24/7")).said
    assert "do not fit the calendar 24/7, so it is read on weekdays" in warned


async def test_split_rescales_refits_and_clears_the_flag(cli, server):
    bars = made_bars(300)
    await cli("load", cli.saved(rescaled(bars, np.where(bars.day < bars.day[-1], 4.0, 1.0))))
    assert latest(server.client, "ABC")["flags"] == ["suspected_split"]
    assert "not a split ratio" in (await cli("split", "ABC", bars.day[-1], "4", code=2)).said
    assert "now moves by" in (await cli("split", "ABC", bars.day[-1], "4:1")).said
    assert latest(server.client, "ABC")["flags"] == []
    assert [bar[1] for bar in await cli.bars()] == bars.low.tolist()


async def test_refit_passes_over_short_and_corrupt_symbols_and_says_so(cli, run, server):
    await cli.load(made_bars(300))
    await cli.load(replace(made_bars(2), symbol="NEW"))
    server.client.sadd("intgarch:symbols", "AAA")
    server.client.set("intgarch:record:{AAA}", "?")
    done = run("refit", code=1)
    assert "AAA is corrupt" in done.stderr and "NEW was not fitted" in done.stderr
    message = json.loads(run("get", "ABC", "--json").stdout)
    assert (message["reason"], message["revision"]) == ("refit", 1)
    assert "Did you mean ABC?" in run("get", "abc", code=2).stderr


def test_a_terminal_gets_a_table_in_which_a_symbol_stays_text(run, server):
    run("load", "-", "--symbol", "[red]X", input="day,low,high\n2026-01-01,1,2\n2026-01-02,1,2\n")
    screen, terminal = pty.openpty()
    subprocess.run([*COMMAND, "get", "--redis", server.url], stdout=terminal, check=True)
    shown = os.read(screen, 10_000).decode()
    assert "[red]X" in shown and "──" in shown and "\t" not in shown


@pytest.mark.parametrize("command", ["--help", "get"])
async def test_light_commands_load_no_heavy_library(cli, server, command, tmp_path):
    write_config(tmp_path, server.url, FEED)
    await cli("load", cli.saved(made_bars(300)))
    timed = [sys.executable, "-X", "importtime", *COMMAND[1:], command]
    imports = subprocess.run(timed, capture_output=True, text=True, check=True, cwd=tmp_path).stderr
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in imports.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"scipy", "polars", "pandas"}


def test_check_is_offline_and_names_the_key_of_a_mistake(tmp_path):
    config = write_config(tmp_path, "redis://127.0.0.1:1", FEED)
    assert "generic\tgeneric\tXNYS\twall\t5s\ton\tSPY" in intgarch("check", "-c", config).stdout
    write_config(tmp_path, "http://:swordfish@127.0.0.1:1", FEED)
    said = intgarch("check", "-c", config, code=2).stderr
    assert "redis.url" in said and "swordfish" not in said


async def test_no_config_and_no_redis_each_get_a_remedy(cli, monkeypatch):
    # The default port may be in use by a service or a demo that is none of this test's.
    monkeypatch.setattr(
        "intgarch_stream.store.embedded.search.running_or_own",
        lambda default: EmbeddedConfig(free_port(), default.dir),
    )
    cli.url = None
    assert "intgarch serve FILE" in (await cli("get")).said
    assert (await cli("export")).out.startswith("symbol,")
    assert "There are no prices" in (await cli("risk", "ABC=1", code=2)).said
    assert not list(cli.folder.glob("data"))
    said = intgarch("get", "--redis", f"redis://:swordfish@127.0.0.1:{free_port()}", code=1).stderr
    assert "cannot be reached" in said and "swordfish" not in said


async def test_the_bars_that_a_wrong_file_leaves_behind_are_named(cli):
    bars = replace(made_bars(50), symbol="ABC")
    await cli.load(replace(bars, low=bars.low * 2, high=bars.high * 2, close=bars.close * 2))
    assert "does not replace" not in (await cli.load(bars[-2:], "--dry-run")).said
    assert "does not replace" not in (await cli.load(bars, "--dry-run")).said
    said = (await cli.load(bars[15:])).said
    assert "does not replace 15 of the stored bars" in said and "intgarch remove ABC" in said
