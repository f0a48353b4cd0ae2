"""Real crashes are not called splits, and splits planted in the same prices are."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import intgarch
from intgarch.market.splits import jumps_in
from tests.support.made_bars import rescaled


@pytest.fixture(scope="module")
def markets(data):
    paths = [*(data / "daily").iterdir(), *(data / "stocks").iterdir()]
    return [intgarch.read_bars(path) for path in sorted(paths)]


def test_no_day_of_adjusted_prices_is_taken_for_a_split(markets):
    assert sum(bars.real_jump.sum() for bars in markets) >= 8
    assert [(bars.symbol, found) for bars in markets if (found := jumps_in(bars))] == []


def test_volume_settles_the_quiet_crashes_of_a_file_with_no_adj_close(data):
    frame = pl.read_csv(data / "daily" / "NVDA.csv").drop("Adj Close")
    assert "suspected_split" not in jumps_in(intgarch.to_bars(frame)).values()


@pytest.mark.parametrize("ratio", [2, 4, 1 / 20])
def test_a_split_planted_on_an_ordinary_day_is_suspected(markets, ratio):
    for whole in markets:
        bars = replace(whole[-300:], real_jump=np.zeros(300, bool))
        at = 200 + np.argsort(np.log(bars.high / bars.low)[200:])[50]
        planted = rescaled(bars, np.where(np.arange(300) < at, ratio, 1))
        assert jumps_in(planted) == {at: "suspected_split"}, bars.symbol


def test_the_crash_of_the_swiss_franc_is_scored(data):
    bars = intgarch.read_bars(data / "markets" / "EURCHF_D1.csv").between(
        "2012-01-01", "2015-02-01"
    )
    result = intgarch.backtest(bars)
    assert result.days == len(result.forecasts.day)
    assert result.var["99"].loss_over_es > 10
