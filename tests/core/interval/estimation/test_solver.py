"""The derivatives and the minimum, against a plain loop and scipy's bounded solvers."""

import math

import numpy as np
import pytest
from scipy import optimize, signal

from intgarch import FitError, Intervals, Params, simulate
from intgarch.interval.estimation import estimate
from intgarch.interval.estimation.intgarch import linear_problem
from intgarch.interval.estimation.newton import Region, minimize
from intgarch.interval.model import Order
from tools.paper import TABLE_2, as_array, dow

ORDERS = [Order(1, 1, 0), Order(1, 1, 1), Order(2, 1, 2), Order(1, 3, 1)]
INSIDE = Params(3.0, 0.2, alpha=(0.15, 0.1), beta=(0.05, 0.03, 0.03), gamma=(0.15, 0.1))
ROOT = math.sqrt(2 / math.pi)


@pytest.fixture(scope="module", params=["simulated", "real"])
def intervals(request):
    if request.param == "simulated":
        return simulate(INSIDE, 3000, seed=4).intervals
    return Intervals.from_bars(dow(request.getfixturevalue("data"), "JPM"))


def plain_loss(intervals, order, method):
    """The loss in units of the mean h, by none of the code under test, and that mean and k."""
    start = np.abs(intervals.center).mean() / ROOT
    center, radius = np.abs(intervals.center) / start, intervals.radius / start
    k, (p, q, _) = radius.mean(), order

    def loss(theta):
        alpha, beta, gamma = np.split(theta[1:], [p, p + q])
        # Deviations from the values before the sample start at zero, as lfilter assumes.
        drive = theta[0] + ROOT * alpha.sum() + k * beta.sum() + gamma.sum() - 1
        drive += signal.lfilter([0, *alpha], 1, center - ROOT)
        drive += signal.lfilter([0, *beta], 1, radius - k)
        h, target = 1 + signal.lfilter([1], [1, *-gamma], drive)[1:], radius[1:] / k
        return np.mean((target - h) ** 2 if method == "cls" else target / h + np.log(h))

    return loss, start, k


def differences(function, theta, size=1e-6):
    steps = size * np.eye(len(theta))
    return np.array([function(theta + each) - function(theta - each) for each in steps]) / size / 2


@pytest.mark.parametrize("method", ["cls", "gamma"])
@pytest.mark.parametrize("order", ORDERS, ids=str)
@pytest.mark.parametrize("last", [0.0, 0.1], ids=["at a bound", "inside"])
def test_gradient_and_hessian_agree_with_finite_differences(intervals, order, method, last):
    loss, start, k = plain_loss(intervals, order, method)
    never = intervals.partial
    unit = Intervals(intervals.center / start, intervals.radius / start, never, never)
    problem = linear_problem(unit, unit.radius, order, k, 1.0, method)
    theta = np.array([0.3, *np.linspace(0.04, 0.08, sum(order) - 1), last])

    gradient, hessian = problem.derivatives(theta)
    assert problem.value(theta) == pytest.approx(loss(theta), rel=1e-12)
    np.testing.assert_allclose(gradient, differences(loss, theta), rtol=1e-6, atol=1e-8)
    numeric = differences(lambda each: problem.derivatives(each)[0], theta)
    np.testing.assert_allclose(hessian, numeric, rtol=1e-6, atol=1e-7)


@pytest.mark.filterwarnings("ignore:overflow")  # SLSQP tries explosive values on its way.
@pytest.mark.parametrize("method", ["cls", "gamma"])
@pytest.mark.parametrize("order", ORDERS, ids=str)
def test_minimum_agrees_with_an_independent_bounded_solver(intervals, order, method):
    loss, start, _ = plain_loss(intervals, order, method)
    theirs = optimize.minimize(
        loss,
        [0.5, *[0.05] * sum(order)],
        method="SLSQP",
        bounds=[(1e-3, 1)] + [(0, 0.6)] * sum(order),
        options={"ftol": 1e-14, "maxiter": 500},
    )
    found = estimate(intervals, order, method)
    ours = as_array(found.params)[1:] / [start, *[1] * sum(order)]
    assert loss(ours) <= theirs.fun + 1e-12
    assert ours == pytest.approx(theirs.x, abs=1e-4)
    names = np.array(list(found.params.by_name())[1:])
    assert list(found.at_bound) == names[theirs.x < 1e-7].tolist()


def test_explosive_data_give_the_best_fit_with_persistence_held_below_one():
    calm, growth = simulate("III", 100, seed=0).intervals, 1.08 ** np.arange(100)
    intervals = Intervals.from_bounds((calm.low - 40) * growth, (calm.high + 40) * growth)
    loss, start, k = plain_loss(intervals, Order(1, 1, 1), "cls")
    cap = optimize.LinearConstraint([0, ROOT, k, 1], ub=0.999)
    theirs = optimize.minimize(
        loss, [0.1] * 4, bounds=[(1e-6, 1)] * 4, constraints=cap, tol=1e-14, method="SLSQP"
    )
    found = estimate(intervals)
    assert found.capped
    assert found.params.persistence == pytest.approx(0.999, abs=1e-9)
    assert as_array(found.params)[1:] / [start, 1, 1, 1] == pytest.approx(theirs.x, abs=1e-4)


class Slope:
    """A loss that falls for ever, or one whose derivatives point uphill."""

    def __init__(self, gradient):
        self.gradient = gradient

    def value(self, theta):
        return -theta[0]

    def derivatives(self, theta):
        return np.array([self.gradient]), np.eye(1)


@pytest.mark.parametrize(
    ("gradient", "words"), [(-1.0, "in 200 iterations"), (1.0, "in 1 iter"), (np.nan, "not finite")]
)
def test_failure_to_converge_raises(gradient, words):
    with pytest.raises(FitError, match=words):
        minimize(Slope(gradient), np.ones(1), Region(np.zeros(1), np.zeros(1), 1.0))


@pytest.mark.parametrize("symbol", TABLE_2)
def test_our_minimum_is_below_the_loss_of_the_papers_estimates(data, symbol):
    intervals = Intervals.from_bars(dow(data, symbol))
    loss, start, k = plain_loss(intervals, Order(1, 1, 1), "cls")
    their_k, *theirs = TABLE_2[symbol]
    # The loss sees k·mu, k·alpha and k·beta, so theirs are restated for our k.
    theirs = np.array(theirs) * [their_k / k / start, their_k / k, their_k / k, 1]
    assert loss(as_array(estimate(intervals).params)[1:] / [start, 1, 1, 1]) < loss(theirs)
