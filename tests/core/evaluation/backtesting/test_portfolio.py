from statistics import fmean

import numpy as np
import pandas as pd
import pytest

from intgarch import InputError, backtest, backtest_portfolio, portfolio_risk
from intgarch.evaluation.backtesting.portfolio import walk
from tests.support.made_bars import rescaled
from tests.support.made_books import made_market
from tools import risk_evidence
from tools.evidence import YAHOO, daily

MARKET, POSITIONS = made_market(2), {"S0": 300, "S1": -100}


@pytest.fixture(scope="module")
def result():
    return backtest_portfolio(POSITIONS, MARKET)


def test_the_first_forecast_is_what_the_library_said_that_day(result):
    asked, made = portfolio_risk(POSITIONS, [bars[:300] for bars in MARKET]), result.forecasts
    assert (result.symbol, result.first_day) == ("portfolio", asked.day)
    figures = made.return_volatility[0], made.var_99[0], made.es_99[0]
    assert figures == pytest.approx((asked.return_volatility, asked.var, asked.es), rel=1e-6)


def test_the_scores_and_the_rivals_follow_from_the_prices(result):
    gains = pd.DataFrame({bars.symbol: bars.close for bars in MARKET}).pct_change() @ [0.75, -0.25]
    variance = (gains**2).ewm(alpha=0.06).mean().shift()[300:]
    qlike = (np.log(variance) + gains[300:] ** 2 / variance).mean()
    assert result.scores["1"]["RiskMetrics"].qlike == pytest.approx(qlike)
    breaches = (gains < gains.rolling(250).quantile(0.05).shift())[300:].sum()
    assert result.other_var["historical simulation, 95%"].breaches == breaches
    assert result.var["95"].breaches == (-gains[300:] > result.forecasts.var_95).sum()


def test_no_forecast_sees_the_future_not_even_a_coins_weekend():
    coin, stock = MARKET[0], made_market(2, calendar="weekdays")[1][50:]
    saturday = np.datetime64("2021-10-16")
    noise = np.random.default_rng(0).uniform(0.9, 1.1, len(coin))
    changed = [
        rescaled(bars, np.where(bars.day >= saturday, noise[: len(bars)], 1))
        for bars in (coin, stock)
    ]
    before, after = (
        backtest_portfolio(POSITIONS, each).forecasts for each in ([coin, stock], changed)
    )
    known = before.day <= saturday + 2
    assert before.var_99[known] == pytest.approx(after.var_99[known], rel=1e-9)
    assert (before.var_99[~known] != after.var_99[~known]).all()


def test_a_position_with_no_prices_or_no_overlap_is_refused():
    with pytest.raises(InputError, match="no prices for X, only for S0, S1"):
        backtest_portfolio({"S0": 1, "X": 1}, MARKET)
    with pytest.raises(InputError, match="overlap"):
        backtest_portfolio(POSITIONS, [MARKET[0][:200], MARKET[1]])


def test_one_symbols_short_side_and_ten_days_are_counted(monkeypatch):
    monkeypatch.setattr("intgarch.evaluation.backtesting.run.rivals", dict)
    trend = np.exp(0.012 * np.maximum(np.arange(600) - 550, 0))
    rates = {name: it.rate for name, it in backtest(rescaled(MARKET[0], trend)).other_var.items()}
    assert rates["10 days short, 99%"] > 0.05 > rates["10 days, 99%"]
    assert rates["short, 95%"] > rates["short, 99%"] > 0


def test_random_books_of_real_series_beat_riskmetrics_and_keep_their_var(data):
    walks = [walk(daily(data, name), 2000, 1000, (1, 1, 1)) for name in YAHOO[::2]]
    books = [
        book
        for short in (False, True)
        for book in risk_evidence.random_books(walks, short=short, seed=3, count=1)
    ]
    assert fmean(each.scores["1"]["RiskMetrics"].difference for each in books) < -0.045
    assert 0.008 <= fmean(each.var["99"].rate for each in books) <= 0.013
