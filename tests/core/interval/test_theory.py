import math

import numpy as np
import pytest

from intgarch import PRESETS, Moments, Params, Undefined, simulate
from tools.paper import TABLE_2

HIGHER = Params(k=3.0, mu=0.2, alpha=(0.1, 0.05), beta=(0.04, 0.0, 0.06), gamma=(0.1, 0.15))


def test_model_one_has_the_known_moments():
    moments = Moments(PRESETS["I"])
    found = (moments.c1, moments.c2, moments.mean_h, moments.mean_h_squared, moments.variance)
    assert found == pytest.approx((0.81729, 0.73194, 2.58552, 8.28048, 82.8226), rel=1e-5)
    assert moments.acf(5)[[0, 1, 2, 5]] == pytest.approx([1, 0.55169, 0.45089, 0.24615], abs=1e-5)


@pytest.mark.parametrize("params", PRESETS.values(), ids=PRESETS)
def test_first_order_moments_equal_the_papers_closed_forms(params):
    k, mu, a, b, g = params.by_name().values()
    m, s = math.sqrt(2 / math.pi), np.arange(1, 31)
    c1 = a * m + b * k + g
    c2 = a**2 + b**2 * (k + k**2) + g**2 + 2 * a * b * m * k + 2 * a * g * m + 2 * b * g * k
    mean_h, mean_h_squared = mu / (1 - c1), mu**2 * (c1 + 1) / ((c2 - 1) * (c1 - 1))
    variance = (1 + k + k**2) * mean_h_squared - k**2 * mean_h**2
    tail = (c1**s + c1 ** (s - 1)) / (c2 - 1) * (a * m + b * (1 + k) + g)
    lemma = mu**2 * k / (c1 - 1) * (-(c1**s - 1) / (c1 - 1) + tail)

    moments = Moments(params)
    assert (moments.c2, moments.mean_h_squared) == pytest.approx((c2, mean_h_squared), rel=1e-12)
    assert moments.mean == pytest.approx((-k * mean_h, k * mean_h))
    expected = [variance, *(k * lemma - k**2 * mean_h**2)]
    assert moments.autocovariance(30) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("params", [PRESETS["I"], PRESETS["IV"], HIGHER], ids=["I", "IV", "2,3,2"])
def test_every_moment_agrees_with_a_long_simulation(params):
    moments = Moments(params)
    intervals, h = simulate(params, 400_000, seed=2)
    assert h.mean() == pytest.approx(moments.mean_h, rel=0.01)
    assert np.mean(h**2) == pytest.approx(moments.mean_h_squared, rel=0.02)
    assert intervals.mean() == pytest.approx(moments.mean, rel=0.01)
    assert intervals.variance() == pytest.approx(moments.variance, rel=0.04)
    assert intervals[1:].covariance(intervals[:-1]) == pytest.approx(
        moments.autocovariance(1)[1], rel=0.07
    )
    for part in ("interval", "center", "radius"):
        assert intervals.acf(8, part) == pytest.approx(moments.acf(8, part), abs=0.015)


def test_variance_exists_where_c2_lies_between_c1_and_one():
    moments = Moments(Params(1.0, 1.0, (0.0,), (0.55,), (0.0,)))
    assert (moments.c1, moments.c2) == pytest.approx((0.55, 0.605))
    assert moments.weakly_stationary
    assert moments.mean_h_squared == pytest.approx(8.72, abs=0.005)


@pytest.mark.parametrize("symbol", TABLE_2)
def test_rows_of_table_2_have_a_mean_but_no_variance(symbol):
    k, mu, *weights = TABLE_2[symbol]
    moments = Moments(Params(k, mu, *((each,) for each in weights)))
    assert moments.mean_stationary and not moments.weakly_stationary
    assert 1.07 < moments.c2 < 1.31
    for moment in (moments.mean_h_squared, moments.variance, moments.acf()):
        assert f"C2 = {moments.c2:.4g}" in moment.reason


def test_persistence_of_one_leaves_every_moment_undefined():
    moments = Moments(Params(2.0, 1.0, (0.0,), (0.25,), (0.25, 0.25)))
    for moment in (moments.mean_h, moments.mean, moments.variance, moments.autocovariance()):
        assert moment == Undefined("E h is infinite, as the persistence 1 is not below 1")


def test_delaying_the_only_lag_keeps_the_bound_on_the_variance():
    # h splits into two interleaved models with one lag, for which C2 = 2·beta².
    below, above = (Moments(Params(1.0, 1.0, (0.0,), (0.0, b), ())) for b in (0.707, 0.708))
    assert below.weakly_stationary
    assert "E h^2 is infinite" in above.variance.reason
