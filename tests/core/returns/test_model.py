"""Every path through the model, against the equations of the manual in plain Python."""

import dataclasses
import math
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pytest
from msgspec.structs import replace

from intgarch.market.events import Event, event_days
from intgarch.returns import TYPICAL, OpenDay, ReturnModel
from intgarch.returns.level import Weights
from tests.support.made_bars import made_bars

FITTED = replace(
    TYPICAL,
    weights=Weights(0.001, 0.2, 0.05, 0.1, 0.3, 0.15, 0.5),
    week=(1.3, 1.2, 1.1, 1.0, 0.9, 0.6, 0.7),
    reaction=0.27,
    scale=0.8,
)
DAYS = 80
PARTIAL, REPORT = [30, 31, 32, 50], 60
BARS = made_bars(DAYS, seed=2, volatility=np.full(DAYS, 0.015))
# The partial days are narrow, and the share that they missed is unknown.
SEEN = np.where(np.isin(np.arange(DAYS), PARTIAL), 0.6, 1.0)
BARS = dataclasses.replace(
    BARS,
    low=BARS.close * (BARS.low / BARS.close) ** SEEN,
    high=BARS.close * (BARS.high / BARS.close) ** SEEN,
    partial=SEEN < 1,
    events=(Event(BARS.bar(REPORT).day, "pre"),),
)


class Plain(NamedTuple):
    level: float
    trend: float
    slow: float
    ratio: float
    drive: float


def factor(model, index):
    weekday = (BARS.bar(0).day + timedelta(index)).weekday()
    return model.week[weekday] * {REPORT: 3.2, REPORT + 1: 1.2}.get(index, 1)


def next_level(model, drive, trend, slow, level):
    w = model.weights
    return w.constant + drive + w.slide * max(-trend, 0) + w.slow * slow + w.level * level


def plain_states(model):
    """After each bar but the first."""
    w, start = model.weights, max(math.log(BARS.high[at] / BARS.low[at]) for at in (0, 1))
    level, trend, ratio, true_ranges, floor = start, 0, 1, [start], math.inf
    for at in range(1, DAYS):
        last, bar, size = BARS.close[at - 1], BARS.bar(at), factor(model, at)
        change, day_range = math.log(bar.close / last) / size, math.log(bar.high / bar.low) / size
        true_range = math.log(max(bar.high, last) / min(bar.low, last)) / size
        reversal, fall = true_range - abs(change), max(-change, 0)
        drive = w.range * day_range + w.reversal * reversal + w.fall * fall
        floor, shortfall = math.inf if at not in PARTIAL else min(floor, level), 0
        if at in PARTIAL:
            shortfall = max(floor - true_range, 0)
        else:
            ratio = 0.995 * ratio + 0.005 * min(abs(change) / (model.scale * level), 5) ** 2
        true_ranges.append(true_range + shortfall)
        slow = np.average(true_ranges[::-1], weights=0.97 ** np.arange(at + 1))
        trend = 0.8 * trend + 0.2 * change
        before, level = (
            level,
            next_level(model, drive + model.reaction * shortfall, trend, slow, level),
        )
        yield Plain(level, trend, slow, ratio, drive / before)


def plain_forecast(model, state, at, days):
    level, slow, variance = state.level, state.slow, 0
    for ahead in range(days):
        widening = 1 + 0.02 * sum(0.9**day for day in range(ahead))
        variance += widening * (level * factor(model, at + 1 + ahead)) ** 2
        yield model.scale * math.sqrt(variance * (1 + state.ratio) / 2)
        slow = 0.97 * slow + 0.03 * level
        level = next_level(model, model.reaction * level, 0, slow, level)


def plain_path(model, state, shocks, drives, drawn):
    """The level before each day of a path."""
    level, trend, slow = state[:3]
    for day in drawn:
        yield level
        trend = 0.8 * trend + 0.2 * model.scale * level * shocks[day]
        slow = 0.97 * slow + 0.03 * level * drives[day] / drives.mean()
        level = next_level(model, level * drives[day], trend, slow, level)


@pytest.mark.parametrize("model", [TYPICAL, FITTED], ids=["typical", "fitted"])
def test_every_path_gives_what_the_plain_equations_give(model):
    plain = list(plain_states(model))
    expected = np.array([list(plain_forecast(model, s, at, 21)) for at, s in enumerate(plain, 1)])

    state = model.start(BARS.calendar, BARS.full_bar(0), BARS.full_bar(1))
    state = replace(state, events=tuple(event_days(BARS.events, BARS.calendar)))
    for at in range(1, DAYS):
        bar = BARS.full_bar(at)
        if not bar.partial:
            today = OpenDay(model, state, bar.day, model.forecast(state, 1)[0])
            at_the_close, _ = today.forecast(bar, 1.0, from_last_close=True)
            assert at_the_close == pytest.approx(expected[at - 1, 0], rel=1e-9)
        state = model.step(state, bar)
        assert model.forecast(state, 21) == pytest.approx(expected[at - 1], rel=1e-9)

    filtered = model.filter(BARS)
    assert np.transpose(filtered.forecasts(21)) == pytest.approx(expected, rel=1e-9)
    assert model.forecast(filtered.state, 21) == pytest.approx(expected[-1], rel=1e-9)
    past = filtered.past()
    assert past.volatility == pytest.approx(expected[:-1, 0], rel=1e-9)
    assert past.drive == pytest.approx([each.drive for each in plain[1:]], rel=1e-9)

    shocks, sizes = np.nan_to_num(past.change / past.volatility), np.linspace(0.01, 0.02, 10)
    draws = np.random.default_rng(0).integers(len(shocks), size=(10, 50))
    levels = np.transpose(
        [list(plain_path(model, plain[-1], shocks, past.drive, d)) for d in draws.T]
    )
    returns = shocks[draws] * levels * (sizes / np.sqrt((levels**2).mean(axis=1)))[:, None]
    rows = shocks[None], past.drive[None], sizes[None]
    simulated = ReturnModel.simulate([(model, state.memory)], *rows, draws)
    assert np.array(list(simulated))[..., 0] == pytest.approx(returns, rel=1e-5)


def test_the_days_ahead_pass_over_weekdays_that_do_not_trade():
    factors = replace(TYPICAL, week=(1.1, 1.2, 1.3, 1.4, 1.5, None, None)).factor_model
    assert factors.weekdays_after(3, 7) == [1.5, 1.1, 1.2, 1.3, 1.4, 1.5, 1.1]
    assert factors.weekdays_after(6, 2) == [1.1, 1.2]
