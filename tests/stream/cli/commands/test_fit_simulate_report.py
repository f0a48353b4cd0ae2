"""`fit`, `simulate` and `report`. Cases that need no real pipe run in this process, to be quick."""

import json

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from intgarch import InputError
from intgarch_stream import logs
from intgarch_stream.cli.app import app
from tests.support.made_bars import made_bars
from tests.support.processes import intgarch


@pytest.fixture
def run(monkeypatch):
    monkeypatch.setattr(logs, "configure", lambda: None)
    return lambda *arguments: CliRunner().invoke(app, map(str, arguments), catch_exceptions=False)


@pytest.fixture
def two_symbols(tmp_path):
    frames = [
        pl.DataFrame(
            {name: getattr(made_bars(days), name) for name in ("day", "low", "high", "close")}
        ).with_columns(symbol=pl.lit(symbol))
        for symbol, days in (("NEW", 10), ("OLD", 300))
    ]
    pl.concat(frames).write_csv(tmp_path / "two.csv")
    return tmp_path / "two.csv"


def test_fit_gives_boeings_row_of_table_2_and_says_that_it_adjusted(data):
    period = ("--from", "2000-01-03", "--to", "2011-12-31")
    done = intgarch("fit", data / "dow" / "BA.csv", *period, "--json")
    found = json.loads(done.stdout)
    k, mu, (alpha,), (beta,), (gamma,) = found["params"].values()
    assert (k, mu, alpha, beta, gamma) == pytest.approx(
        (1.6828, 0.0025, 0.0673, 0.4693, 0), abs=5e-5
    )
    assert (found["symbol"], found["days"], found["as_of"]) == ("BA", 3019, "2011-12-30")
    assert found["volatility"] == pytest.approx(found["h"] * (1 + k) ** 0.5)
    assert found["std_errors"]["gamma"] == [None] and found["at_bound"] == ["gamma[1]"]
    assert "splits" in done.stderr


def test_fit_recovers_what_simulate_pipes_to_it(run):
    drawn = run(
        "simulate", "--model", "III", "--beta", "0.02,0.05", "--gamma", "", "--days", 30_000
    )
    found = json.loads(
        intgarch("fit", "-", "--order", "1,2,0", "--json", input=drawn.stdout).stdout
    )
    assert found["params"]["k"] == pytest.approx(5.4871, abs=0.1)
    assert found["params"]["beta"] == pytest.approx([0.02, 0.05], abs=0.005)


def test_prices_in_a_pipe_reach_the_reader_whole(two_symbols):
    done = intgarch("fit", "-", "--symbol", "OLD", "--json", input=two_symbols.read_text())
    assert json.loads(done.stdout)["days"] == 300


def test_simulate_repeats_with_its_seed_and_writes_a_file(run, tmp_path):
    run("simulate", "--seed", 7, "--days", 200, "-o", tmp_path / "drawn.csv")
    again, other = (run("simulate", "--seed", seed, "--days", 200).stdout for seed in (7, 8))
    assert (tmp_path / "drawn.csv").read_text() == again != other
    assert "fit of 200 intervals" in run("fit", tmp_path / "drawn.csv").stdout


def test_symbol_that_cannot_be_fitted_does_not_stop_the_others(run, two_symbols, caplog):
    done = run("fit", two_symbols, "--method", "gamma", "--days-ahead", 3)
    assert done.exit_code == 2
    assert "NEW: Too few days" in caplog.text
    assert "fit of OLD, 300 days" in done.stdout and "Gamma quasi-likelihood" in done.stdout
    assert "Forecast for 2020-10-27" in done.stdout
    assert [line.split()[0] for line in done.stdout.splitlines()[-3:]] == ["1", "2", "3"]


def test_report_of_an_intraday_file_adds_realized_volatility(run, tmp_path):
    times = np.datetime64("2024-01-01", "ms").astype(np.int64) + 300_000 * np.arange(288 * 60)
    prices = 100 * np.exp(np.random.default_rng(0).normal(0, 0.001, len(times)).cumsum())
    pl.DataFrame({"time": times, "price": prices}).write_csv(tmp_path / "ABC.csv")
    run("report", tmp_path / "ABC.csv", "-o", tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "fit of ABC, 60 days" in page
    assert 'alt="Int-GARCH against realized volatility"' in page


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("fit", "{file}", "--order", "0,1,1"), "is not p,q,w"),
        (("simulate", "--model", "V"), "Choose from I, II"),
        (("simulate", "--alpha", "high"), "--alpha takes numbers"),
        (("simulate", "--k", "0"), "is not a model"),
        (("simulate", "-o", "{file}/out.csv"), "Cannot write"),
        (("report", "{file}", "-o", "{file}"), "is one of the price files"),
        (("report", "{file}", "-o", "{file}.html"), "Pick one with --symbol"),
        (("report", "{file}", "-o", "{file}/out.html", "--symbol", "OLD"), "Cannot write"),
        (
            ("report", "{file}", "-o", "{file}.html", "--symbol", "OLD", "--to", "1999-01-01"),
            "none",
        ),
    ],
)
def test_mistake_is_an_input_error(run, two_symbols, arguments, words):
    with pytest.raises(InputError, match=words):
        run(*(each.format(file=two_symbols) for each in arguments))
