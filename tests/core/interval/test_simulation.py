import numpy as np
import pytest
from scipy import stats

from intgarch import PRESETS, InputError, Params, simulate


def test_same_seed_repeats_and_extends_a_run_and_another_does_not():
    short, long, other = simulate("I", 50, seed=0), simulate("i", 80, seed=0), simulate("I", 50)
    assert np.array_equal(short.intervals.low, long.intervals.low[:50])
    assert not np.array_equal(short.h, other.h)


def test_draws_follow_the_recursion_with_normal_and_gamma_shocks():
    k, mu, alpha, beta, gamma = PRESETS["II"].by_name().values()
    drawn, h = simulate("II", 5000, seed=3)
    following = mu + alpha * np.abs(drawn.center) + beta * drawn.radius + gamma * h
    np.testing.assert_allclose(h[1:], following[:-1])
    assert stats.kstest(drawn.center / h, stats.norm.cdf).pvalue > 0.01
    assert stats.kstest(drawn.radius / h, stats.gamma(k).cdf).pvalue > 0.01


def test_intervals_of_the_papers_model_fit_no_price_path():
    # Two days' ranges add up to twice the radius, so no radius exceeds the sum of its neighbours.
    radius = simulate("I", 200, seed=0).intervals.radius
    assert (radius[1:-1] > radius[:-2] + radius[2:]).any()


@pytest.mark.parametrize(
    ("model", "days", "words"),
    [
        ("V", 10, "Choose from I, II, III, IV"),
        ("I", 0, "Cannot draw 0 days"),
        (Params(2.0, 1.0, (0.0,), (3.0,), ()), 1000, "persistence 6 is above 1"),
    ],
)
def test_impossible_request_is_refused(model, days, words):
    with pytest.raises(InputError, match=words):
        simulate(model, days, seed=0)
