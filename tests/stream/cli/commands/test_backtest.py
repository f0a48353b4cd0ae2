import csv
import json
import math

import pytest

from intgarch.evaluation.backtesting import backtest
from intgarch.files import write_bars
from tests.support.made_bars import made_bars
from tests.support.processes import intgarch

BARS = made_bars(400)


def saved(path, bars=BARS):
    with path.open("w") as stream:
        write_bars([bars], stream)
    return path


async def test_json_and_the_forecasts_file_hold_what_the_library_computes(bare_cli, tmp_path):
    out, prices = tmp_path / "out.csv", saved(tmp_path / "prices.csv")
    done = await bare_cli("backtest", prices, "--from", "2020-02-01", "--json", "--forecasts", out)
    expected = backtest(BARS[31:])
    printed = json.loads(done.out)
    assert (printed["symbol"], printed["first_day"]) == ("ABC", str(BARS.day[31 + 184]))
    assert printed["scores"]["5"]["GARCH"] == pytest.approx(expected.scores["5"]["GARCH"]._asdict())

    header, *rows = csv.reader(out.read_text().splitlines())
    prices = [f"{side}_price_{level}" for side in ("low", "high") for level in (50, 80, 95, 99)]
    assert header == ["symbol", "day", "volatility", "return_volatility", "var_99", *prices]
    assert printed["range"]["pinball"]["ATR"] == pytest.approx(
        expected.range.pinball["ATR"]._asdict()
    )
    assert [row[:2] for row in rows] == [["ABC", str(day)] for day in expected.forecasts.day]
    for column, name in enumerate(header[2:], 2):
        written = [float(row[column]) for row in rows]
        assert written == pytest.approx(expected.to_pandas()[name].tolist(), rel=1e-9)


async def test_one_file_prints_each_horizon_and_the_var_tests(bare_cli, tmp_path):
    prices = saved(tmp_path / "prices.csv")
    text = (await bare_cli("backtest", prices, "--window", 150, "--refit-every", 100)).out
    score = backtest(BARS, window=150, refit_every=100).scores["21"]["HAR"]
    assert f"HAR\t{score.qlike:.4f}\t{score.difference:+.4f}" in text.partition("Next 21 days")[2]
    assert all(word in text for word in ("Diebold-Mariano", "Kupiec", "Christoffersen"))


def test_bad_files_are_named_and_the_others_still_scored(tmp_path):
    other = made_bars(400, seed=1)
    files = [
        saved(tmp_path / "first.csv"),
        tmp_path / "missing.csv",
        saved(tmp_path / "short.csv", BARS[:20]),
        saved(tmp_path / "last.csv", other),
    ]
    done = intgarch("backtest", *files, code=2)
    mean = math.fsum(backtest(each).scores["1"]["EWMA"].difference for each in (BARS, other)) / 2
    assert done.stdout.count("ABC\t200\t") == 2
    assert f"EWMA\t1\t{mean:+.4f}" in done.stdout
    assert "missing.csv" in done.stderr
    assert "short.csv: Too few days" in done.stderr


@pytest.mark.parametrize(
    ("name", "message"), [("prices.csv", "one of the price files"), ("no/out.csv", "Cannot write")]
)
def test_a_bad_place_for_the_forecasts_is_refused_before_anything_is_lost(tmp_path, name, message):
    prices = saved(tmp_path / "prices.csv")
    before = prices.read_text()
    assert message in intgarch("backtest", prices, "--forecasts", tmp_path / name, code=2).stderr
    assert prices.read_text() == before


def test_from_after_the_last_day_is_named_as_the_cause(tmp_path):
    done = intgarch("backtest", saved(tmp_path / "prices.csv"), "--from", "2030-01-01", code=2)
    assert "--from leaves none of the days" in done.stderr
