import json
import math
import sys
from dataclasses import replace

import numpy as np
import pytest
from arch import arch_model

from intgarch.errors import InputError
from intgarch.evaluation.backtesting import backtest, rivals
from intgarch.evaluation.backtesting.windows import windows_of
from intgarch.forecasting.calibration import calibrate
from intgarch.forecasting.forecast import make_forecast
from intgarch.forecasting.state import run
from tests.support.made_bars import made_bars, rescaled

BARS = made_bars(600)
CHANGES = np.diff(np.log(BARS.close))


@pytest.fixture(scope="module")
def result():
    return backtest(BARS, window=250, refit_every=100)


def with_another_future(first):
    """`BARS`, but far wilder from bar `first` on."""
    other, later = made_bars(600, seed=9, volatility=np.full(600, 0.05)), np.arange(600) >= first
    prices = ("low", "high", "close")
    return replace(
        BARS, **{n: np.where(later, getattr(other, n), getattr(BARS, n)) for n in prices}
    )


@pytest.mark.parametrize("first", [300, 400, 437])
def test_changing_the_future_moves_no_earlier_forecast(result, first):
    other = backtest(with_another_future(first), window=250, refit_every=100)
    day = first - 300
    for before, after in zip(result.forecasts[1:], other.forecasts[1:], strict=True):
        assert np.array_equal(before[: day + 1], after[: day + 1])
        assert before[day + 1] != after[day + 1]


@pytest.mark.parametrize("name", ["EWMA", "HAR", "GARCH", "GJR"])
def test_no_rival_sees_the_future_either(name):
    forecast = rivals.rivals()[name](BARS[:300])
    before, after = forecast(BARS), forecast(with_another_future(437))
    assert np.array_equal(before[:, 300:438], after[:, 300:438])
    assert (before[:, 438] != after[:, 438]).all()


def test_each_forecast_is_the_one_from_the_last_refit(result):
    calibration = calibrate(BARS[150:400])
    made = make_forecast("ABC", BARS.calendar, run(BARS[150:437], calibration), calibration)
    day, *numbers = (column[137] for column in result.forecasts)
    assert day == BARS.day[437]
    losses = (each[level] for each in (made.var, made.es) for level in ("95", "99"))
    expected = made.volatility, made.return_volatility, *losses
    assert numbers == pytest.approx(expected, rel=1e-12)


def test_the_scores_follow_from_the_forecasts(result):
    changes, made = CHANGES[299:], result.forecasts
    ours, paper = (
        np.mean(np.log(each**2) + (changes / each) ** 2)
        for each in (made.return_volatility, made.volatility)
    )
    assert result.scores["1"]["return_volatility"].qlike == pytest.approx(ours)
    assert result.scores["1"]["volatility"][:2] == pytest.approx((paper, ours - paper))
    breached = -changes > made.var_95
    assert result.var["95"][:2] == (breached.sum(), breached.mean())
    assert result.var["95"].loss_over_es == pytest.approx(
        np.mean((-changes / made.es_95)[breached])
    )
    assert (result.days, result.notes) == (300, ())


def test_a_horizon_is_scored_against_the_days_that_it_covers(result):
    ewma, losses = 0.0, []
    for index, change in enumerate(CHANGES[:-4]):
        if index >= 299:
            losses.append(math.log(5 * ewma) + np.sum(CHANGES[index : index + 5] ** 2) / (5 * ewma))
        ewma = 0.94 * ewma + 0.06 * change**2
    assert result.scores["5"]["EWMA"].qlike == pytest.approx(np.mean(losses))


@pytest.mark.parametrize("gjr", [False, True])
def test_garch_forecasts_are_those_of_the_arch_package(gjr):
    model = arch_model(100 * CHANGES, mean="Zero", o=int(gjr))
    daily = model.fit(last_obs=399, disp="off").forecast(horizon=21, start=398).variance / 1e4
    expected = daily.to_numpy().cumsum(axis=1)[:-1, [0, 4, 9, 20]].T
    assert rivals.fit_garch(BARS[:400], gjr=gjr)(BARS)[:, 400:] == pytest.approx(expected, rel=2e-3)


def test_windows_roll_and_start_after_1000_days_or_half_of_a_shorter_series():
    assert windows_of(BARS, 2000, 252) == [(0, 300, 552), (0, 552, 600)]
    long = windows_of(made_bars(2400), 2000, 252)
    assert (long[0], long[-1]) == ((0, 1000, 1252), (260, 2260, 2400))


@pytest.mark.parametrize("bad", [slice(0, 300), slice(300, 400)], ids=["first", "later"])
def test_a_window_that_cannot_be_fitted_is_noted_and_the_run_goes_on(bad):
    partial, close = BARS.partial.copy(), BARS.close.copy()
    partial[bad], close[bad] = True, math.nan
    result = backtest(replace(BARS, partial=partial, close=close), window=100, refit_every=100)
    failed = [note.split()[0] for note in result.notes if "fitted in 1 of 3 windows" in note]
    assert failed == ["Int-GARCH", "HAR", "GARCH", "GJR"]
    assert np.isfinite(result.forecasts[1:]).all()
    json.dumps(result.to_dict(), allow_nan=False)


def test_days_with_no_sure_return_are_left_out_and_counted():
    bars = rescaled(BARS, np.where(np.arange(600) < 450, 2.0, 1.0))[np.arange(600) != 500]
    result = backtest(bars)
    assert result.days == 298
    assert str(BARS.day[450]) in result.notes[0]
    assert result.notes[1].startswith("1 of 300 days")


def test_without_arch_the_other_rivals_remain(monkeypatch):
    monkeypatch.setitem(sys.modules, "arch", None)
    assert list(backtest(BARS).scores["1"]) == ["return_volatility", "volatility", "EWMA", "HAR"]


def test_a_frame_is_scored_as_its_bars_are(result):
    frame = {"Date": BARS.day, "Low": BARS.low, "High": BARS.high, "Close": BARS.close}
    assert backtest(frame, window=250, refit_every=100).var == result.var


def test_the_shortest_series_gives_finite_scores():
    result = backtest(BARS[:60])
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["days"] == 30


def test_printing_it_shows_the_tables(result):
    text = str(result)
    assert text.startswith("ABC: 300 days out of sample, 2020-10-27 to 2021-08-22")
    assert f"{result.scores['21']['GJR'].difference:+.4f}" in text


@pytest.mark.parametrize(
    ("bars", "options", "message"),
    [
        (BARS[:59], {}, "needs 60 bars, and ABC has 59"),
        (replace(BARS, close=np.full(600, math.nan)), {}, "add a close column"),
        (BARS, {"window": 5}, "window of 5 days"),
        (BARS, {"refit_every": 0}, "0 days apart"),
        (BARS, {"order": "1,1"}, "is not p,q,w"),
    ],
)
def test_what_cannot_be_scored_is_refused_by_name(bars, options, message):
    with pytest.raises(InputError, match=message):
        backtest(bars, **options)
