"""What scripts rely on: CSV with plain numbers, many files, and piped output that never moves."""

import csv
import io
import json
import sys
from dataclasses import replace

import pytest

import intgarch
from intgarch_stream.cli import parallel
from intgarch_stream.cli.output import forecast_table
from intgarch_stream.message import decode_forecast
from tests.support.made_bars import made_bars
from tests.support.made_books import made_market

AWKWARD = 'A,"B" <b>'
BARS = replace(made_bars(300), symbol=AWKWARD)


def rows_in(done):
    return list(csv.DictReader(io.StringIO(done.out)))


async def test_get_gives_plain_numbers_and_a_pipe_keeps_its_columns(cli, capsys, monkeypatch):
    assert (await cli("get", "--format", "csv")).out.startswith("symbol,day,as_of,status,flags,ret")
    await cli.load(BARS)
    text = (await cli("get", "--format", "json")).out
    message, (row,) = json.loads(text), rows_in(await cli("get", "--format", "csv"))
    assert (row["symbol"], row["day"]) == (AWKWARD, "2020-10-27")
    assert float(row["return_volatility_over_10"]) == message["return_volatility_over"]["10"]
    assert float(row["es_97.5"]) == message["es"]["97.5"]
    assert "disagree" in (await cli("get", "--json", "--format", "csv", code=2)).said

    ours, papers = (f"{message[name]:.2%}" for name in ("return_volatility", "volatility"))
    header, line = (each.split("\t") for each in (await cli("get")).out.splitlines()[:2])
    assert header == ["symbol", "day", "status", "volatility", "return vol", "annualized", "VaR 99"]
    assert line[3:5] == [papers, ours]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "120")
    forecast_table.print_forecasts([decode_forecast(AWKWARD, text.encode())])
    shown = capsys.readouterr().out
    assert shown.index("return vol") < shown.index("paper's H")
    assert shown.index(ours) < shown.index(papers)


async def test_fit_of_many_files_is_the_same_on_many_cores_and_passes_bad_ones(
    bare_cli, monkeypatch
):
    other = replace(made_bars(200, seed=1), symbol="XYZ")
    names = [bare_cli.saved(BARS, "a.csv"), bare_cli.saved(other, "b.csv"), "gone.csv"]
    names += [bare_cli.saved(BARS[:10], "short.csv"), bare_cli.saved(BARS[:250], "c.csv")]
    (bare_cli.folder / "events.csv").write_text("symbol,date,time\nXYZ,2020-07-19,pre\n")
    words = "fit", *names, "--events", "events.csv", "--format", "csv"
    monkeypatch.setattr(parallel, "core_count", lambda: 1)
    alone = await bare_cli(*words, code=2)
    monkeypatch.setattr(parallel, "core_count", lambda: 2)
    monkeypatch.setattr(parallel, "START_SECONDS", 0)
    shared = await bare_cli(*words, code=2)
    assert shared.out == alone.out
    assert "gone.csv" in shared.said and "short.csv" in shared.said

    rows, expected = rows_in(shared), intgarch.fit(BARS)
    assert [(row["symbol"], row["days"], "event" in row["flags"]) for row in rows] == [
        (AWKWARD, "300", False),
        ("XYZ", "200", True),
        (AWKWARD, "250", False),
    ]
    assert float(rows[0]["var_99"]) == pytest.approx(expected.forecast().var["99"])
    assert float(rows[0]["beta_1"]) == pytest.approx(expected.params.beta[0])


async def test_a_summary_leads_with_the_forecast_but_a_piped_fit_keeps_its_rows(bare_cli):
    fit = intgarch.fit(BARS)
    assert fit.summary().tables[0].rows[0][0] == "return_volatility"
    tables = (await bare_cli("fit", bare_cli.saved(BARS))).out.split("\n\n")[1:]
    firsts = [table.split()[0] for table in tables]
    assert firsts == ["Parameter", "Residuals", "Moments", "Forecast", "Volatility", "Low"]
    assert [line[:26].strip() for line in tables[3].splitlines()[2:9]] == [
        *("volatility (the paper's H)", "expected interval, +/-", "return_volatility"),
        *("VaR 95%", "VaR 99%", "expected shortfall 95%", "expected shortfall 99%"),
    ]
    month = fit.forecast().return_volatility_over["21"]
    assert tables[4].split()[-2:] == [f"{month:.2%}", f"{month * (365 / 21) ** 0.5:.1%}"]
    with_days = (await bare_cli("fit", bare_cli.saved(BARS), "--days-ahead", "3")).out.split("\n\n")
    assert with_days[1:-1] == tables[:4]


async def test_backtest_stops_at_a_day_and_gives_each_score_a_row(bare_cli):
    words = "backtest", bare_cli.saved(BARS), "--to", "2020-09-06"
    rows, expected = (
        rows_in(await bare_cli(*words, "--format", "csv")),
        intgarch.backtest(BARS[:250]),
    )
    assert {(row["symbol"], row["last_day"]) for row in rows} == {(AWKWARD, "2020-09-06")}
    scores = {(row["days_ahead"], row["model"]): float(row["qlike"]) for row in rows}
    assert scores["21", "HAR"] == pytest.approx(expected.scores["21"]["HAR"].qlike)
    assert float(rows[0]["var_95_rate"]) == expected.var["95"].rate
    titles = [
        each.split(":")[0].split("\n")[0] for each in (await bare_cli(*words)).out.split("\n\n")
    ]
    assert titles[1:6] == [
        "Next day",
        "Next 5 days",
        "Next 21 days",
        "Value at risk",
        "Next 10 days",
    ]


async def test_a_piped_backtest_of_many_symbols_puts_ten_days_after_the_var(bare_cli):
    names = [bare_cli.saved(bars, f"{bars.symbol}.csv") for bars in made_market(2, 300)]
    _, _, losses, var, later, *_ = (await bare_cli("backtest", *names)).out.split("\n\n")
    assert var.startswith("Value at risk")
    horizons = [{row.split("\t")[1] for row in each.splitlines()[2:]} for each in (losses, later)]
    assert horizons == [{"1", "5", "21"}, {"10"}]


async def test_risk_has_a_row_for_the_portfolio_and_one_for_each_position(bare_cli):
    market = made_market(2, 300)
    names = [bare_cli.saved(bars, f"{bars.symbol}.csv") for bars in market]
    done = await bare_cli("risk", "S0=1000,S1=-500,NO=5", *names, "--format", "csv", code=2)
    whole, *parts = rows_in(done)
    expected = intgarch.portfolio_risk({"S0": 1000, "S1": -500}, market)
    assert (whole["kind"], whole["gross"], whole["flags"]) == ("portfolio", "1500.0", "missing")
    assert float(whole["var_value"]) == pytest.approx(expected.var_value)
    assert {row["symbol"]: float(row["value"]) for row in parts} == {
        "S0": 1000,
        "S1": -500,
        "NO": 5,
    }
    assert sum(float(row["contribution"]) for row in parts) == pytest.approx(expected.es_value)


async def test_replay_says_when_it_published_nothing(cli):
    words = "replay", cli.saved(BARS[:5]), "--calendar", "24/7"
    assert "published nothing" not in (await cli(*words)).said
    again = await cli(*words)
    assert again.out == "" and "published nothing" in again.said
