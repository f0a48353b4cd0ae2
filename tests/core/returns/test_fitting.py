import dataclasses
import math

import numpy as np
import pytest
from msgspec.structs import astuple, replace

from intgarch.forecasting.calibration import calibrate
from intgarch.forecasting.series import forecast_series
from intgarch.returns import TYPICAL, ReturnMemory
from intgarch.returns.fitting import fit_recursion, fit_week
from intgarch.returns.level import Weights
from intgarch.returns.moves import Move, Moves
from tests.support.made_bars import made_bars


def test_the_fit_recovers_the_weights_that_made_the_moves():
    truth = replace(TYPICAL.recursion, weights=Weights(0.002, 0.1, 0.15, 0.25, 0.0, 0.1, 0.55))
    random, memory, rows = np.random.default_rng(1), ReturnMemory.first(0.02), []
    for size, inside, kept in zip(
        random.gamma(8, 1 / 8, 20_000).tolist(),
        random.uniform(0.4, 1, 20_000).tolist(),
        random.uniform(-1, 1, 20_000).tolist(),
        strict=True,
    ):
        true_range = memory.level * size
        change = true_range * kept
        rows.append(Move(true_range * inside, true_range, max(change, 0), max(-change, 0), change))
        memory = truth.step(memory, rows[-1])
    moves = Moves(*map(np.array, zip(*rows, strict=True)))._replace(weekday=np.arange(20_000) % 7)

    model, *_, shocks = fit_recursion(TYPICAL.recursion, moves, 0.02, np.full(20_000, 0.01), k=1.7)
    assert astuple(model.weights) == pytest.approx(astuple(truth.weights), abs=0.04)
    assert model.scale == pytest.approx(math.sqrt((1 + 1 / 8) / 3), rel=0.02)
    assert np.mean(shocks**2) == pytest.approx(1, abs=0.01)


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
