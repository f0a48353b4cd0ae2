"""A fund with one price a day has a forecast of its return, and none of the paper's figures."""

import math

import numpy as np
import pytest

import intgarch
from intgarch.evaluation.backtesting.tables import tables_of_many
from intgarch.report import html_report
from tests.support.made_bars import made_bars

STOCK = made_bars(400, volatility=np.full(400, 0.008))
FUND = intgarch.to_bars({"day": STOCK.day, "close": STOCK.close}, symbol="FUND")


def test_the_return_is_forecast_and_the_papers_figures_are_absent_with_the_reason():
    fit = intgarch.fit(FUND)
    forecast = fit.forecast()
    assert np.mean(fit.return_volatility[50:]) == pytest.approx(0.008, rel=0.1)
    assert "closes_only" in forecast.flags
    assert all(map(math.isnan, (forecast.volatility, forecast.h, fit.params.k, *fit.volatility)))
    assert "one price a day" in fit.warnings[0]
    assert "nan" not in str(fit.summary())
    assert fit.risk().var == pytest.approx(forecast.var["99"])
    with pytest.raises(intgarch.InputError, match="one price a day"):
        fit.diagnostics()


def test_a_few_stray_ranges_do_not_bring_the_papers_model_back():
    high = np.where(np.arange(400) % 50, FUND.high, 1.001 * FUND.high)
    bars = intgarch.to_bars({"day": FUND.day, "low": FUND.low, "high": high, "close": FUND.close})
    assert math.isnan(intgarch.fit(bars).forecast().volatility)


def test_a_price_that_never_moves_is_refused():
    with pytest.raises(intgarch.InputError, match="flat"):
        intgarch.fit({"day": FUND.day, "close": np.ones(400)})


def test_the_fit_is_saved_and_loaded(tmp_path):
    fit = intgarch.fit(FUND, (2, 1, 0))
    fit.save(tmp_path / "fit.json")
    loaded = intgarch.load_fit(tmp_path / "fit.json")
    assert (loaded.forecast().var, loaded.params.order) == (fit.forecast().var, (2, 1, 0))
    assert math.isnan(loaded.params.mu)


def test_a_backtest_scores_the_return_alone_and_shares_a_table_with_a_stock():
    fund, stock = intgarch.backtest(FUND), intgarch.backtest(STOCK)
    assert stock.scores["1"].keys() - fund.scores["1"].keys() == {"volatility"}
    assert "one price a day" in fund.notes[0]
    symbols = tables_of_many([fund, stock])[0]
    assert (symbols.header[2], symbols.rows[0][2].strip()) == ("paper's H", "-")


def test_the_report_leaves_out_the_papers_pictures():
    page = html_report(intgarch.fit(FUND))
    assert "Returns against VaR" in page
    assert "Autocorrelation" not in page
