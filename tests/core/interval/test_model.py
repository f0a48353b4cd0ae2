import math

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from intgarch.errors import InputError
from intgarch.interval.intervals import Intervals
from intgarch.interval.model import Lags, Params, check_order, filter_intervals, first_lags, step

PLAIN = Params(k=2.0, mu=0.1, alpha=(0.2,), beta=(0.3,), gamma=(0.1,))


def weights(least):
    return st.lists(st.floats(0, 0.12), min_size=least, max_size=3).map(tuple)


def test_step_is_the_papers_equation():
    params = Params(2.0, 0.1, alpha=(0.2, 0.01), beta=(0.3, 0.02), gamma=(0.1, 0.03))
    lags = step(params, Lags((1.0, 2.0), (3.0, 9.0), (4.0, 9.0)), center=-5.0, radius=6.0)
    expected = 0.1 + 0.2 * 5 + 0.01 * 3 + 0.3 * 6 + 0.02 * 4 + 0.1 * 1 + 0.03 * 2
    assert lags.h == pytest.approx((expected, 1.0))
    assert (lags.abs_center, lags.radius) == ((5.0, 3.0), (6.0, 4.0))


@pytest.mark.parametrize(("seen", "stepped"), [(0.5, 2.0), (3.0, 3.0)])
def test_partial_radius_is_stepped_as_at_least_its_expectation(seen, stepped):
    lags = step(PLAIN, Lags((1.0,), (0.0,), (0.0,)), 0.0, seen, outage=1.0)
    assert lags.h[0] == pytest.approx(0.1 + 0.3 * stepped + 0.1)


def test_start_at_the_long_run_mean_stays_there():
    mean_h = 0.1 / (1 - 0.2 * math.sqrt(2 / math.pi) - 0.6 - 0.1)
    assert first_lags(PLAIN, mean_h).h[0] == pytest.approx(mean_h)


@given(
    st.builds(Params, st.floats(0.5, 3), st.floats(0.01, 1), weights(1), weights(1), weights(0)),
    st.sampled_from([0, 1, 2, 3, 200]),
    st.sampled_from([0, 0.1, 1]),
)
def test_batch_filter_equals_the_steps(params, days, partial_share):
    random = np.random.default_rng(days)
    centers, radii = random.normal(size=days), random.gamma(2, size=days)
    partial = random.random(days) < partial_share
    filtered = filter_intervals(params, Intervals(centers, radii, partial, partial & False), 1.3)

    history = [first_lags(params, 1.3)]
    for each in zip(centers, radii, partial, strict=True):
        history.append(step(params, history[-1], *each))
    np.testing.assert_allclose(filtered.h, [lags.h[0] for lags in history], rtol=1e-12)
    assert filtered.lags.floor == pytest.approx(history[-1].floor)
    for name in ("h", "abs_center", "radius"):
        ours, stepped = getattr(filtered.lags, name), getattr(history[-1], name)
        np.testing.assert_allclose(ours, stepped, rtol=1e-12, strict=True)


def test_params_are_published_as_the_contract_says():
    text = b'{"k":2.0,"mu":0.1,"alpha":[0.2],"beta":[0.3],"gamma":[0.1]}'
    assert msgspec.json.encode(PLAIN) == text
    assert msgspec.json.decode(text, type=Params) == PLAIN


@pytest.mark.parametrize(
    "change",
    [{"k": 0}, {"mu": math.nan}, {"alpha": ()}, {"alpha": 0.1}, {"beta": (-0.1,)}],
    ids=str,
)
def test_impossible_params_are_refused(change):
    with pytest.raises(InputError, match="is not a model"):
        Params(**msgspec.structs.asdict(PLAIN) | change)


def test_order_is_read_from_text_or_numbers():
    assert check_order("2, 1,0") == check_order([2, 1, 0]) == (2, 1, 0)


@pytest.mark.parametrize(
    "order", ["1,1", "a,b,c", (0, 1, 1), (1, 0, 1), (1, 1, -1), (1.5, 1, 1), 1]
)
def test_impossible_order_is_refused(order):
    with pytest.raises(InputError, match="is not p,q,w"):
        check_order(order)
