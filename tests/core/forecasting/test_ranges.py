import json
import math
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import intgarch
from intgarch import InputError
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.calibration import WARM_UP, calibrate
from intgarch.forecasting.online import OnlineModel
from intgarch.forecasting.ranges import RangeQuestion, price_range
from intgarch.market.bars import Bars
from intgarch.market.events import Event
from tests.support.made_bars import continued, made_bars, rescaled, thin_bars

BARS = made_bars(600)
FIT = intgarch.fit(BARS)
LEVELS = "50", "80", "95", "99"


def asking(bars, calibration):
    asset, close = asset_of(bars, calibration), bars.close[-1]
    return lambda *words, **named: price_range(asset, close, RangeQuestion(*words, **named))


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr("intgarch.evaluation.backtesting.run.rivals", dict)
    monkeypatch.setattr("intgarch.returns.extremes._PATHS", 512)


@st.composite
def histories(draw):
    """Bars and their fit: new, thin, trending or just crashed, with an event to come or none."""
    days, seed = draw(st.sampled_from([2, 3, 40, 300])), draw(st.integers(0, 99))
    bars = thin_bars(days, 2, seed) if draw(st.booleans()) else made_bars(days, seed)
    bars = rescaled(bars, np.exp(draw(st.sampled_from([0, 0.03, -0.03])) * np.arange(days)))
    if draw(st.booleans()):
        bars = continued(bars, [(0.6, 1.0, 0.7)])
    if ahead := draw(st.integers(0, 3)):
        bars = replace(bars, events=(Event((bars.day[-1] + ahead).item(), "pre"),))
    return bars, calibrate(bars) if days == 300 else WARM_UP


@pytest.mark.usefixtures("quick")
class TestProperties:
    @settings(max_examples=30)
    @given(histories())
    def test_a_question_gives_the_published_prices_which_are_in_order(self, history):
        made, ask = OnlineModel(*history).forecast(), asking(*history)
        lows, highs = ([each[at] for at in LEVELS] for each in (made.low_price, made.high_price))
        assert all(a < b for a, b in pairwise([0, *lows[::-1], history[0].close[-1], *highs]))
        for level, low, high in zip(map(int, LEVELS), lows, highs, strict=True):
            for price in low, high:
                answer = ask(level, price=price)
                assert (answer.low_price, answer.high_price) == (low, high)
                assert answer.touch == (100 - level) / 100

    @settings(max_examples=15)
    @given(histories(), st.floats(50, 99.9), st.sampled_from([-1, 1]))
    def test_a_touch_grows_likelier_with_time_and_rarer_with_distance(self, history, level, sign):
        ask, size = asking(*history), OnlineModel(*history).forecast().return_volatility
        prices = history[0].close[-1] * np.exp(sign * size * np.array([0, 0.01, 0.5, 2, 6, 40]))
        touches = np.array(
            [[ask(level, days, price).touch for price in prices] for days in (1, 2, 3, 10)]
        )
        assert (np.diff(touches, axis=0) >= 0).all() and touches[-1, 3] > touches[0, 3]
        assert (np.diff(touches, axis=1) <= 0).all() and (np.diff(touches[:, 2:]) < 0).all()
        assert (touches[:, 0] == 1).all() and (touches > 0).all()

        week = ask(level, 5)
        for price in week.low_price, week.high_price:
            touch = ask(level, 5, price).touch
            assert touch == pytest.approx(1 - level / 100)

    @settings(max_examples=3)
    @given(st.integers(150, 298), st.integers(1, 99))
    def test_no_figure_uses_a_later_day(self, first, seed):
        other = made_bars(300, seed, volatility=np.full(300, 0.05))
        other = rescaled(other, BARS.close[first - 1] / other.close[first - 1])
        spliced = {
            name: np.append(getattr(BARS, name)[:first], getattr(other, name)[first:])
            for name in ("low", "high", "close")
        }
        before, after = (
            intgarch.backtest(bars, refit_every=75).prices
            for bars in (BARS[:300], replace(BARS[:300], **spliced))
        )
        for name, prices in before.items():
            assert np.array_equal(prices[: first - 149], after[name][: first - 149])
            assert prices[first - 149] != after[name][first - 149]


@pytest.mark.parametrize("days", [1, 5, 60])
def test_a_random_walk_is_touched_as_the_reflection_principle_says(days):
    """With Broadie, Glasserman and Kou's correction for a price that is seen 24 times a day."""
    fit = intgarch.fit(made_bars(6000, volatility=np.full(6000, 0.01)))
    size = fit.risk(days=days).return_volatility
    for distance in 0.7, 1.5, -0.7, -1.5:
        expected = 2 * NormalDist().cdf(-abs(distance) - 0.5826 / math.sqrt(24 * days))
        touch = fit.range(days=days, price=fit.bars.close[-1] * math.exp(distance * size)).touch
        assert touch == pytest.approx(expected, rel=0.1)


def test_paths_reach_the_lows_of_days_whose_closes_hide_them():
    wicked = intgarch.fit(replace(BARS, low=BARS.low * 0.97))
    plain, deep = FIT.range(level=50, days=3), wicked.range(level=50, days=3)
    assert deep.low_price / plain.low_price == pytest.approx(0.97, abs=0.006)
    assert deep.high_price == pytest.approx(plain.high_price, rel=0.006)


def test_an_event_widens_its_own_day_and_the_horizons_that_hold_it():
    def distance(fit, days, level=80):
        return math.log(BARS.close[-1] / fit.range(days=days, level=level).low_price)

    tomorrow, later = (
        intgarch.fit(replace(BARS, events=(Event((BARS.day[-1] + ahead).item(), "pre"),)))
        for ahead in (1, 3)
    )
    assert distance(tomorrow, 1) == pytest.approx(3.2 * distance(FIT, 1))
    assert distance(tomorrow, 1, 50) < 3 * distance(FIT, 1, 50)
    assert distance(tomorrow, 1, 99) > 3.4 * distance(FIT, 1, 99)
    assert distance(later, 2) == pytest.approx(distance(FIT, 2))
    assert distance(later, 3) > 1.7 * distance(FIT, 3)
    assert (later.range(days=2).flags, later.range(days=3).flags) == ((), ("event",))


def test_a_split_that_nobody_declared_moves_the_prices_and_not_the_distances():
    halved = rescaled(BARS, np.where(np.arange(600) < 599, 1, 0.5))
    made, whole = intgarch.fit(halved).forecast(), FIT.forecast()
    assert made.flags == ("suspected_split",)
    assert made.low_price["95"] == pytest.approx(whole.low_price["95"] / 2, rel=0.003)


def test_absurd_bars_still_give_finite_prices():
    wild = continued(BARS[:3], [(1e-100, 1e100, 1)] * 3)
    made = OnlineModel(wild, None).forecast()
    year = asking(wild, WARM_UP)(99.9, 250, 5e-324)
    assert (
        0 < year.low_price < made.low_price["99"] < made.high_price["99"] < year.high_price < 1e99
    )


@pytest.mark.parametrize("price", [0, -5, math.nan, math.inf, 10**400, "97", True])
def test_a_price_that_is_none_is_refused(price):
    with pytest.raises(InputError, match="price must be a number above 0"):
        FIT.range(price=price)


@pytest.mark.parametrize("asked", [{"level": 0.95}, {"level": 49.9}, {"level": 100}, {"days": 251}])
def test_so_is_a_level_or_horizon_out_of_bounds(asked):
    with pytest.raises(InputError, match=r"from 50 to 99\.9|from 1 to 250"):
        FIT.range(**asked)


def test_with_no_close_or_only_closes_there_are_no_prices():
    no_close = replace(BARS, close=np.append(BARS.close[:-1], np.nan))
    fund = Bars("ABC", BARS.calendar, BARS.day, *[BARS.close] * 3, BARS.partial)
    for bars, words in (no_close, "no close on 2021-08-22"), (fund, "one price a day"):
        fit = intgarch.fit(bars)
        assert (fit.forecast().low_price, fit.forecast().high_price) == (None, None)
        with pytest.raises(InputError, match=words):
            fit.range()


def test_a_fit_that_an_earlier_release_saved_has_the_typical_distances():
    fit = intgarch.load_fit(Path(__file__).with_name("saved_fits") / "1.json")
    made = fit.forecast()
    expected = fit.bars.close[-1] * math.exp(-1.19 * made.return_volatility)
    assert fit.range(level=80).low_price == made.low_price["80"] == pytest.approx(expected)


def test_a_saved_fit_whose_distances_are_out_of_order_is_refused(tmp_path):
    FIT.save(path := tmp_path / "fit.json")
    fields = json.loads(path.read_text())
    fields["calibration"]["returns"]["excursions"]["up"].reverse()
    path.write_text(json.dumps(fields))
    with pytest.raises(InputError, match=r"damaged.*out of order"):
        intgarch.load_fit(path)
