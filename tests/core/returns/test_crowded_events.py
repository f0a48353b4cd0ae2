"""Many kinds of event, most of which move nothing."""

from dataclasses import replace

import numpy as np
import pytest

import intgarch
from intgarch.market.events import Event, tidy
from tests.support.made_bars import made_bars

DAYS = 900
RANDOM = np.random.default_rng(0)
IDLE = {f"kind{n}": RANDOM.choice(DAYS, 30, replace=False) for n in range(40)}
REAL = {"earnings": np.arange(45, DAYS, 90), "fomc": np.arange(20, DAYS, 43)}


def fitted(rows_by_kind, volatility):
    bars = made_bars(DAYS, volatility=volatility)
    days = bars.day.tolist()
    events = (Event(days[at], "pre", kind) for kind, rows in rows_by_kind.items() for at in rows)
    return intgarch.fit(replace(bars, events=tidy(events)))


def test_kinds_that_move_nothing_leave_the_other_days_forecasts_alone():
    volatility = np.full(DAYS, 0.01)
    plain, crowded = fitted({}, volatility), fitted(IDLE, volatility)
    other = ~crowded.has_event
    ratio = crowded.return_volatility[other] / plain.return_volatility[other]
    assert np.nanmean(ratio) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("kind", "factor"), [("earnings", 3.0), ("fomc", 1.8)])
def test_a_kind_that_moves_the_price_keeps_its_factor_among_them(kind, factor):
    volatility = np.full(DAYS, 0.01)
    volatility[REAL[kind]] *= factor
    alone, crowded = (fitted(more | {kind: REAL[kind]}, volatility) for more in ({}, IDLE))
    on_its_days = [each.return_volatility[REAL[kind] - 1].mean() for each in (alone, crowded)]
    assert on_its_days[1] == pytest.approx(0.01 * factor, rel=0.25)
    assert on_its_days[1] == pytest.approx(on_its_days[0], rel=0.05)
