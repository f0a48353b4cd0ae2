"""The claims made for the forecast, on real markets."""

import numpy as np
import pytest

from intgarch.evaluation.backtesting import backtest
from intgarch.evaluation.backtesting.rivals import rivals
from tools.evidence import OTHERS, YAHOO, backtest_without_weekdays, daily


@pytest.fixture(scope="module")
def yahoo(data):
    return [backtest(daily(data, name)) for name in YAHOO]


@pytest.fixture
def only_garch(monkeypatch):
    """Fitting the rivals takes most of a backtest's time."""
    garch = {"GARCH": rivals()["GARCH"]}
    monkeypatch.setattr("intgarch.evaluation.backtesting.run.rivals", lambda: garch)


def test_it_beats_garch_and_gjr_on_each_us_series(yahoo):
    garch, gjr = (
        [each.scores["1"][name].difference for each in yahoo] for name in ("GARCH", "GJR")
    )
    assert np.mean(garch) <= -0.055
    assert max(garch + gjr) < 0


def test_the_horizons_beat_garch_and_the_square_root_of_ewma(yahoo):
    for ahead in ("5", "21"):
        for name in ("GARCH", "EWMA"):
            assert np.mean([each.scores[ahead][name].difference for each in yahoo]) < 0


def test_var_is_breached_as_often_as_it_says_and_by_as_much_as_es_says(yahoo):
    assert 0.008 <= np.mean([each.var["99"].rate for each in yahoo]) <= 0.013
    assert 0.045 <= np.mean([each.var["95"].rate for each in yahoo]) <= 0.055
    ratios = [coverage.loss_over_es for each in yahoo for coverage in each.var.values()]
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)


def test_the_lows_and_highs_beat_the_atr_rule_and_are_passed_as_often_as_they_say(yahoo):
    gains = [each.range.pinball["ATR"].gain for each in yahoo]
    assert np.mean(gains) > 0.02 and sum(gain > 0 for gain in gains) >= 11  # GLD is a tie.
    for level, tolerance in (50, 0.1), (80, 0.1), (95, 0.1), (99, 0.25):
        for side in "low", "high":
            rate = np.mean([getattr(each.range, side)[str(level)].rate for each in yahoo])
            assert rate == pytest.approx(1 - level / 100, rel=tolerance)


@pytest.mark.parametrize("name", OTHERS)
def test_it_beats_garch_in_other_markets(data, only_garch, name):
    assert backtest(daily(data, name)).scores["1"]["GARCH"].difference < 0


def test_bitcoins_gain_comes_mostly_from_its_week(data, only_garch):
    bars = daily(data, "BTCUSD_investing")
    with_week, without = (
        each.scores["1"]["GARCH"].difference
        for each in (backtest(bars), backtest_without_weekdays(bars))
    )
    assert with_week < without - 0.03
