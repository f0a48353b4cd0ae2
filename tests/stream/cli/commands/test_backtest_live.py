"""`intgarch backtest --live`."""

import csv
import json
from datetime import datetime

import numpy as np
import pytest

import intgarch
from tools import live_evidence

DAYS, ROWS = 120, 24


def write_hours(path, days=DAYS, last_fall=0):
    """Hourly bars from 2020, whose volatility is set anew each day. Returns their closes."""
    random = np.random.default_rng(0)
    volatility = np.repeat(0.02 * np.exp(0.5 * random.standard_normal(days)), ROWS)
    steps = random.standard_normal(days * ROWS) * volatility / np.sqrt(ROWS)
    steps[-5] -= last_fall
    close = 100 * np.exp(steps.cumsum())
    opened = np.append(100, close[:-1])
    stamps = np.datetime64("2020-01-01T00:00:00") + np.arange(len(close)) * np.timedelta64(1, "h")
    rows = zip(stamps, np.minimum(opened, close), np.maximum(opened, close), close, strict=True)
    path.write_text("time,low,high,close\n" + "".join("{}Z,{},{},{}\n".format(*r) for r in rows))
    return close


def rows_in(path):
    with path.open() as file:
        return list(csv.DictReader(file))


async def test_each_row_has_the_librarys_figure_and_knows_nothing_later(bare_cli, tmp_path):
    close = write_hours(tmp_path / "ABC.csv")
    printed = await bare_cli("backtest", "ABC.csv", "--live", "out.csv", "--json")
    rows, score = rows_in(tmp_path / "out.csv"), json.loads(printed.out)["live"]
    assert list(rows[0]) == ["symbol", "time", "return_volatility", "var_99"]
    assert (len(rows), rows[0]["time"]) == (60 * ROWS, "2020-03-01T01:00:00Z")
    assert score["forecasts"] == 3 * 59 and score["mean_difference"] < 0

    model = intgarch.fit(intgarch.read_bars(tmp_path / "ABC.csv")[:60]).online()
    for hours in 1, 12, 24:
        seen, row = close[60 * ROWS - 1 :][: hours + 1], rows[hours - 1]
        live = model.live(datetime.fromisoformat(row["time"]), seen.min(), seen.max(), seen[-1])
        assert float(row["var_99"]) == pytest.approx(live.var["99"])

    write_hours(tmp_path / "ABC.csv", last_fall=0.11)
    assert "During the day" in (await bare_cli("backtest", "ABC.csv", "--live", "out.csv")).out
    crashed = rows_in(tmp_path / "out.csv")
    assert crashed[:-5] == rows[:-5]
    assert float(crashed[-5]["var_99"]) > float(rows[-5]["var_99"])


async def test_what_it_cannot_do_is_explained_and_harms_no_file(bare_cli, tmp_path):
    write_hours(tmp_path / "ABC.csv", days=3)
    daily = bare_cli.saved(intgarch.read_bars(tmp_path / "ABC.csv"))
    for words, complaint in {
        f"{daily} --live out.csv": "need ticks or intraday bars",
        "ABC.csv --live out.csv": "Too few days",
        "ABC.csv --live ABC.csv": "Give --live another name",
        "ABC.csv --live out.csv --forecasts out.csv": "the same file",
        "ABC.csv --live out.csv --positions ABC=1": "A portfolio has no live forecast",
    }.items():
        assert complaint in (await bare_cli("backtest", *words.split(), code=2)).said
    assert not (tmp_path / "out.csv").exists()


def test_it_beats_the_mornings_forecast_on_a_stock_and_a_currency(data):
    scores = [live_evidence.score(data, name) for name in ("AAPLUSUSD_M15", "GBPUSD_H1")]
    assert np.mean([each.mean_difference for each in scores]) < -0.025
    assert max(difference for each in scores for difference in each.difference.values()) < 0.005
    assert sum(s.wild_breaches for s in scores) <= 0.017 * sum(s.wild_starts for s in scores)
