"""Estimation on data that is awkward in the ways that real data is."""

from dataclasses import replace

import numpy as np
import pytest

from intgarch import InputError, Intervals, simulate, to_bars
from intgarch.interval.estimation import estimate
from tests.support.made_bars import made_bars, rescaled
from tests.support.prices import sp500
from tools.paper import as_array

BARS = made_bars(1500)
CLEAN = as_array(estimate(BARS).params)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
def test_unit_of_the_prices_changes_no_parameter(factor):
    assert as_array(estimate(rescaled(BARS, factor)).params) == pytest.approx(CLEAN, rel=1e-8)


def test_undeclared_split_leaves_the_fit_as_it_was():
    split = rescaled(BARS, np.where(np.arange(len(BARS)) < 700, 10, 1))
    assert as_array(estimate(split).params) == pytest.approx(CLEAN, rel=0.002, abs=0.002)


def test_partial_radii_below_their_expectation_have_no_say():
    whole = simulate("I", 3000, seed=5).intervals
    partial = np.arange(3000) % 20 < 2

    def fitted(share):
        radius = np.where(partial, share * whole.radius, whole.radius)
        return as_array(estimate(replace(whole, radius=radius, partial=partial)).params)

    assert fitted(0.001) == pytest.approx(fitted(0.1), rel=1e-5)
    # Within two of the paper's standard errors for this model.
    misses = np.abs(fitted(0.1) - as_array(estimate(whole).params))
    assert np.all(misses < 2 * np.array([0.0832, 0.0842, 0.0251, 0.0063, 0.0475]))


def test_every_window_of_a_wild_market_gives_a_stationary_fit():
    # Each day's volatility is drawn afresh around a level that moves tenfold.
    level = 0.04 * np.exp(1.2 * np.sin(np.arange(2000) / 60))
    bars = made_bars(2000, volatility=level * np.random.default_rng(1).lognormal(0, 0.6, 2000))
    for days in (30, 250):
        for first in range(0, len(bars) - days, 20):
            assert estimate(bars[first : first + days]).params.persistence < 0.9991


def test_constant_ranges_on_a_steady_trend_are_fitted():
    ones = np.ones(100)
    bars = rescaled(replace(BARS[:100], low=ones, high=1.02 * ones), 1.01 ** np.arange(100))
    params = estimate(bars).params
    assert params.k * params.mu / (1 - params.persistence) == pytest.approx(np.log(1.02))


@pytest.mark.parametrize(
    ("bars", "options", "words"),
    [
        (BARS[:0], {}, "Too few days"),
        (BARS[:29], {}, "from 30 bars, and there are 28"),
        (BARS[:60], {"order": (5, 5, 5)}, "needs 80 interval returns"),
        (replace(BARS, partial=np.arange(1500) % 2 == 0), {}, "1499 more touch a partial day"),
        (replace(BARS, low=np.full(1500, 9.0), high=np.full(1500, 11.0)), {}, "prices are flat"),
        (BARS, {"method": "mle"}, "Choose cls or gamma"),
    ],
)
def test_unusable_data_is_refused_in_words(bars, options, words):
    with pytest.raises(InputError, match=words):
        estimate(bars, **options)


def test_bars_and_their_intervals_give_one_fit():
    assert estimate(Intervals.from_bars(BARS)) == estimate(BARS)


def test_year_that_ends_in_a_crash_is_capped():
    found = estimate(to_bars(sp500()).between(last="2011-08-09")[-250:])
    assert found.capped
    assert found.params.persistence == pytest.approx(0.999)


@pytest.mark.parametrize("seed", range(4))
def test_partial_days_just_before_a_wild_one_settle(seed):
    bars = made_bars(60, seed)
    bars.high[-1] *= 50
    bars.partial[-5:-2] = True
    assert estimate(bars, method="gamma").params.persistence < 0.9991
