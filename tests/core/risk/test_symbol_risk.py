import math
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import intgarch
from intgarch.market.events import Event
from intgarch.risk.tails import FAT_TAILS, fit_tails
from tests.support.made_bars import continued, made_bars
from tests.support.made_books import STEPS, bars_of, walk

FIT = intgarch.fit(made_bars())


@pytest.mark.parametrize("level", [90, 92, 97.5, 99.5, 99.9])
def test_the_tail_through_students_t_is_students_t(level):
    quantile, unit = stats.t.ppf(level / 100, 5), math.sqrt(3 / 5)
    shortfall = stats.t.expect(args=(5,), lb=quantile, conditional=True)
    assert FAT_TAILS.at(level) == pytest.approx((quantile * unit, shortfall * unit), rel=0.02)


@given(st.lists(st.floats(-12, 12), max_size=40), st.integers(1, 50))
def test_var_rises_with_the_level_and_es_is_never_below_it(shocks, repeats):
    tails = fit_tails(np.array(shocks * repeats))
    var, es = np.transpose([tails.at(level) for level in np.linspace(90, 99.9, 100)])
    assert var[0] > 0 and (np.diff(var) > 0).all() and (np.diff(es) > 0).all()
    assert (es >= var).all()


def test_one_day_long_is_the_forecast_and_the_horizons_are_its_too():
    forecast = FIT.forecast()
    for level, var in forecast.var.items():
        risk = FIT.risk(level=float(level))
        assert (risk.var, risk.es, risk.day) == (var, forecast.es[level], forecast.day)
    for days, volatility in forecast.return_volatility_over.items():
        assert FIT.risk(days=int(days)).return_volatility == pytest.approx(volatility, rel=1e-12)


def test_a_long_loses_less_than_its_log_return_and_a_short_more():
    long, short = (FIT.risk(days=250, level=99.9, value=value) for value in (1000, -1000))
    assert long.var_value == pytest.approx(1000 - 1000 * math.exp(-long.var))
    assert short.var_value == pytest.approx(1000 * math.exp(short.var) - 1000)
    assert long.es_value < 1000 < short.es_value
    assert short == FIT.risk(days=250, level=99.9, side="short", value=1000)


def test_a_short_is_judged_by_the_rises():
    steps = 0.01 * walk(1, 1500)
    steps[:: 37 * STEPS] += 0.05
    fit = intgarch.fit(bars_of("UP", steps))
    assert fit.risk(side="short").var > 1.5 * fit.risk(side="long").var


def test_a_normal_walk_has_nearly_normal_tails_far_out_and_far_ahead():
    fit = intgarch.fit(bars_of("A", 0.01 * walk(2, 2000)))
    for level, days in (90, 1), (99.9, 1), (97.5, 10), (95, 100):
        expected = stats.norm.ppf(level / 100) * 0.01 * math.sqrt(days)
        assert fit.risk(level=level, days=days).var == pytest.approx(expected, rel=0.15)


def test_after_a_crash_a_long_horizon_reverts_and_is_not_the_square_root_of_time():
    fit = intgarch.fit(continued(made_bars(), [(0.8, 1.0, 0.85)]))
    assert fit.risk(days=100, level=95).var < 0.7 * 10 * fit.risk(level=95).var


def test_where_falls_raise_the_volatility_ten_days_have_a_fatter_lower_tail():
    steps, excitement = walk(6, 1500).reshape(-1, STEPS), 0.0
    for day in steps:
        shock = day.sum()
        day *= 0.01 * math.exp(excitement)
        excitement = 0.95 * excitement - 0.12 * shock
    fit = intgarch.fit(bars_of("INDEX", steps.ravel()))
    long, short = fit.risk(days=10), fit.risk(days=10, side="short")
    assert long.var / short.var > 1.1 * fit.risk().var / fit.risk(side="short").var


def test_an_event_counts_once_the_horizon_reaches_it():
    fit = intgarch.fit(replace(FIT.bars, events=(Event(date(2021, 8, 27), "pre"),)))
    assert fit.forecast().day == date(2021, 8, 23)
    before, reached = fit.risk(days=4), fit.risk(days=5)
    assert ("event" in before.flags, "event" in reached.flags) == (False, True)
    assert reached.var > 1.4 * before.var


@pytest.mark.parametrize(
    "asked",
    [
        *({"level": level} for level in (0.99, 89.9, 100, math.nan, "99")),
        *({"days": days} for days in (0, 251, 1.5, True)),
        {"side": "up"},
        {"side": "long", "value": -1},
        {"value": math.inf},
    ],
    ids=str,
)
def test_a_question_out_of_range_is_an_input_error(asked):
    with pytest.raises(intgarch.InputError):
        FIT.risk(**asked)
