import dataclasses
import itertools
import math
from datetime import date

import numpy as np
import pytest
from msgspec.structs import astuple, replace

from intgarch.forecasting.calibration import calibrate
from intgarch.forecasting.series import forecast_series
from intgarch.market.bars import Bar
from intgarch.market.recent import Recent
from intgarch.returns.fitting import fit_recursion
from intgarch.returns.horizons import volatilities
from intgarch.returns.model import USUAL, ReturnMemory, Weights, first_memory, step
from intgarch.returns.moves import Move, Moves, move_between, one_day_return
from intgarch.returns.week import factors_after, fit_week
from tests.support.made_bars import made_bars


def bar(*log_prices):
    return Bar(date(2024, 1, 1), *(each and math.exp(each) for each in log_prices))


@pytest.mark.parametrize(
    ("today", "span", "expected"),
    [
        ((0.99, 1.03, 1.02), 1, Move(0.04, 0.04, 0.01, 0.0, 0.01)),
        ((0.90, 0.93, 0.92), 1, Move(0.03, 0.11, 0.0, 0.09, -0.09)),
        ((0.90, 0.93, 0.92), 4, Move(0.03, 0.07, 0.0, 0.045, -0.045)),
        ((0.99, 1.03, 1.50), 1, Move(0.04, 0.04, 0.02, 0.0, 0.49)),
        ((1.05, 1.09, None), 1, Move(0.04, 0.08, 0.02, 0.02, math.nan)),
        ((0.30, 0.34, 0.32), 1, Move(0.04, 0.04, 0.01, 0.01, math.nan)),
    ],
    ids=["inside", "opens lower", "gap", "close out of range", "no close", "split"],
)
def test_a_move_is_measured_from_the_previous_close(today, span, expected):
    found = move_between(bar(1.0, 1.02, 1.01), bar(*today), span, Recent(usual_range=0.03))
    assert found[:5] == pytest.approx(expected[:5], nan_ok=True)


def test_a_one_day_return_is_the_change_of_a_move_that_spans_one_day():
    days = [(1.0, 1.02, 1.01), (1.01, 1.01, 1.01), (1.0, 1.03, None), (0.30, 0.34, 0.32)]
    for before, today, span, unchanged in itertools.product(days, days, (1, 2), range(8)):
        given = bar(*before), bar(*today), span, Recent(0.03, unchanged_days=unchanged)
        move = move_between(*given)
        is_known = move.span == 1 and not math.isnan(move.change)
        assert one_day_return(*given) == (move.change if is_known else None)


def test_a_step_is_the_documented_equation():
    model = replace(USUAL, weights=Weights(0.001, 0.2, 0.05, 0.1, 0.3, 0.15, 0.5))
    move = Move(range=0.06, true_range=0.08, rise=0.0, fall=0.02, change=-0.02, factor=2.0)
    after = step(model, ReturnMemory(0.02, -0.005, 0.01, 1.0, 1.2), move)
    trend, slow = 0.8 * -0.005 - 0.2 * 0.01, 0.97 * 0.01 + 0.03 * 0.04
    level = 0.001 + 0.2 * 0.03 + 0.05 * 0.03 + 0.1 * 0.01 - 0.3 * trend + 0.15 * slow + 0.5 * 0.02
    surprise = 0.995 * 1.2 + 0.005 * (0.01 / (0.76 * 0.02)) ** 2
    assert astuple(after) == pytest.approx((level, trend, slow, 1.0, surprise, None))


def test_the_fit_recovers_the_weights_that_made_the_moves():
    truth = replace(USUAL, weights=Weights(0.002, 0.1, 0.15, 0.25, 0.0, 0.1, 0.55))
    random, memory, rows = np.random.default_rng(1), first_memory(0.02), []
    for size, inside, kept in zip(
        random.gamma(8, 1 / 8, 20_000).tolist(),
        random.uniform(0.4, 1, 20_000).tolist(),
        random.uniform(-1, 1, 20_000).tolist(),
        strict=True,
    ):
        true_range = memory.level * size
        change = true_range * kept
        rows.append(Move(true_range * inside, true_range, max(change, 0), max(-change, 0), change))
        memory = step(truth, memory, rows[-1])
    moves = Moves(*map(np.array, zip(*rows, strict=True)))._replace(weekday=np.arange(20_000) % 7)

    model, standardized = fit_recursion(USUAL, moves, 0.02, np.full(20_000, 0.01), k=1.7)
    assert astuple(model.weights) == pytest.approx(astuple(truth.weights), abs=0.04)
    assert model.scale == pytest.approx(math.sqrt((1 + 1 / 8) / 3), rel=0.02)
    assert np.mean(standardized**2) == pytest.approx(1, abs=0.01)


def test_quiet_weekends_are_foreseen():
    weekend = (np.arange(2000) + 2) % 7 >= 5
    bars = made_bars(2000, volatility=np.where(weekend, 0.01, 0.02))
    made = forecast_series(bars, calibrate(bars)).return_volatility[100:-1]
    assert made[weekend[100:]].mean() == pytest.approx(0.01, rel=0.07)
    assert made[~weekend[100:]].mean() == pytest.approx(0.02, rel=0.07)


def test_the_scale_follows_a_source_whose_ranges_widen_while_its_returns_do_not():
    bars = made_bars(1200, volatility=np.full(1200, 0.01))
    wider = np.where(np.arange(1200) < 600, 1, np.sqrt(bars.high / bars.low))
    bars = dataclasses.replace(bars, low=bars.low / wider, high=bars.high * wider)
    made = forecast_series(bars, calibrate(bars[:600])).return_volatility
    assert 0.01 < made[1100:].mean() < made[650:750].mean() * 0.93


def test_chance_alone_makes_almost_no_week_and_a_stray_sunday_is_no_trading_day():
    weekday = np.append(np.arange(2000) % 5, 6)
    week = fit_week(weekday, np.random.default_rng(0).normal(0, 0.4, 2001))
    assert week[:5] == pytest.approx([1] * 5, abs=0.03)
    assert week[5:] == (None, None)


def test_the_days_ahead_pass_over_weekdays_that_do_not_trade():
    week = (1.1, 1.2, 1.3, 1.4, 1.5, None, None)
    assert factors_after(week, 3, 7) == [1.5, 1.1, 1.2, 1.3, 1.4, 1.5, 1.1]
    assert factors_after(week, 6, 2) == [1.1, 1.2]


def test_at_the_long_run_level_only_uncertainty_adds_to_the_square_root():
    model = replace(USUAL, weights=replace(USUAL.weights, constant=0.001, slow=0.085))
    path = volatilities(model, 0.02, 0.02, 1.0, [1.0] * 21)
    daily, weekly, monthly = path[0], path[4], path[20]
    assert daily == pytest.approx(0.76 * 0.02)
    assert 1 < weekly / daily / math.sqrt(5) < monthly / daily / math.sqrt(21) < 1.07
