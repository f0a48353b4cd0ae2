import math
import subprocess
import sys
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

import intgarch
from intgarch import InputError, Intervals
from tests.support.made_bars import made_bars, rescaled
from tests.support.prices import sp500

BARS = made_bars(600)


def test_import_is_light_and_every_public_name_loads():
    code = (
        "import sys, intgarch, intgarch.errors\n"
        "assert not {'numpy', 'scipy', 'polars'} & set(sys.modules)\n"
        "from intgarch import *\n"
        "fit(simulate('I', 300, seed=0).intervals).summary()\n"
        "assert not {'redis', 'pandas', 'matplotlib', 'intgarch_stream'} & set(sys.modules)\n"
        "assert callable(backtest) and callable(html_report)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_forecast_is_the_papers_equation_on_the_last_two_bars():
    bars = intgarch.to_bars(sp500(), calendar="XNYS").between("2000-01-03", "2011-12-31")
    fit = intgarch.fit(bars, order=(1, 1, 0), method="gamma")
    k, mu, alpha, beta = fit.params.by_name().values()
    low, high = np.log(bars.low[-1] / bars.high[-2]), np.log(bars.high[-1] / bars.low[-2])
    h = mu + alpha * abs(low + high) / 2 + beta * (high - low) / 2
    forecast = fit.forecast()
    assert (forecast.as_of, forecast.day) == (date(2011, 12, 30), date(2012, 1, 3))
    assert forecast.volatility == pytest.approx(h * math.sqrt(1 + k))
    assert forecast.volatility_annualized == pytest.approx(forecast.volatility * math.sqrt(252))


def test_series_of_a_fit_use_only_earlier_days():
    fit = intgarch.fit(BARS)
    assert len(fit.days) == len(fit.volatility) == len(fit.return_volatility) == 599
    # The last bar may move the forecast, but nothing dated on or before it.
    earlier = intgarch.OnlineModel(BARS[:-1], fit._calibration).forecast()
    assert earlier.day == fit.days[-1]
    found = (fit.volatility[-1], fit.return_volatility[-1])
    assert found == pytest.approx((earlier.volatility, earlier.return_volatility))


def test_expected_h_is_the_mean_of_simulated_futures():
    true = intgarch.Params(3.0, 0.2, (0.15, 0.1), (0.05, 0.05), (0.1, 0.2))
    intervals = intgarch.simulate(true, 3000, seed=0).intervals
    wild = Intervals.from_bounds([*intervals.low, -9], [*intervals.high, 12])
    fit = intgarch.fit(wild, (2, 2, 2))
    k, mu, *weights = fit.params.by_name().values()

    random, runs = np.random.default_rng(0), 100_000
    center, radius, h = list(np.abs(wild.center[-2:])), list(wild.radius[-2:]), list(fit.h[-2:])
    for day in fit.expected(8):
        lags = [each[-lag] for each in (center, radius, h) for lag in (1, 2)]
        h.append(mu + sum(weight * lag for weight, lag in zip(weights, lags, strict=True)))
        center.append(h[-1] * np.abs(random.normal(size=runs)))
        radius.append(h[-1] * random.gamma(k, size=runs))
        assert day.h == pytest.approx(np.mean(h[-1]), rel=0.005)
        assert day.interval.high == pytest.approx(np.mean(radius[-1]), rel=0.01)
    assert fit.expected(500)[-1].h == pytest.approx(fit.moments().mean_h)


def test_parameter_at_its_bound_is_marked_and_has_no_error():
    fit = intgarch.fit(sp500()["2000":"2011"])
    assert fit.std_errors.gamma == (None,)
    assert fit.confidence_intervals()["gamma[1]"] is None
    lines = [line.split() for line in str(fit.summary()).splitlines()]
    assert ["gamma[1]", "0", "at", "bound"] in lines
    k, beta = fit.params.k, fit.params.beta[0]
    assert fit.params.alpha == (0,)
    assert f"E h^2 is infinite, as C2 = {beta**2 * k * (k + 1):.3f}" in str(fit.summary())


def test_error_of_k_reaches_the_parameters_that_it_divides():
    fits = [intgarch.fit(intgarch.simulate("III", 1500, seed=n).intervals) for n in range(150)]
    seen = np.corrcoef([(fit.params.k, fit.params.mu) for fit in fits], rowvar=False)
    k_and_mu = np.nanmean([fit.covariance[:2, :2] for fit in fits], axis=0)
    claimed = k_and_mu[0, 1] / math.sqrt(k_and_mu[0, 0] * k_and_mu[1, 1])
    assert claimed < -0.05
    assert claimed == pytest.approx(seen[0, 1], abs=0.2)


def test_diagnostics_pass_the_true_order_and_catch_a_wrong_one():
    true = intgarch.Params(3.0, 0.2, (0.1,), (0.02, 0.0, 0.15), ())
    intervals = intgarch.simulate(true, 20_000, seed=0).intervals
    right, wrong = (
        intgarch.fit(intervals, order).diagnostics() for order in [(1, 3, 0), (1, 1, 0)]
    )
    for each in right.values():
        assert each.p_value > 0.01
        assert each.mean == pytest.approx(each.expected_mean, abs=0.02)
        assert each.variance == pytest.approx(each.expected_variance, rel=0.05)
    assert wrong["radius"].p_value < 1e-6


def test_measured_shocks_give_the_moments_of_radii_that_are_not_gamma():
    random, h, rows = np.random.default_rng(0), 1.0, []
    for size, sign in zip(
        random.uniform(0, 1, 60_000), random.choice([-1, 1], 60_000), strict=True
    ):
        # As on real days, a large center comes with a wide range.
        center, radius = h * sign * size * 1.596, h * (1 + size + random.uniform(0, 1))
        rows.append((center - radius, center + radius))
        h = 0.2 + 0.2 * abs(center) + 0.3 * radius
    intervals = Intervals.from_bounds(*np.transpose(rows))
    moments = intgarch.fit(intervals).moments("measured")
    assert moments.variance == pytest.approx(intervals.variance(), rel=0.03)
    assert moments.acf(5, "radius") == pytest.approx(intervals.acf(5, "radius"), abs=0.02)


def test_capped_persistence_is_said_everywhere(caplog):
    ones, growth = np.ones(90), np.geomspace(1e-4, 0.3, 90)
    wobble = 1 + growth * np.cos(np.arange(90)) / 5
    bars = replace(BARS[:90], low=ones, high=np.exp(growth), close=np.exp(growth / 2))
    fit = intgarch.fit(rescaled(bars, wobble))
    assert fit.capped and fit.std_errors.mu is None
    assert "persistence of 1 or more" in caplog.text
    assert "Warning: The data ask for a persistence" in str(fit.summary())
    assert 0 < fit.forecast().volatility < 1
    assert "capped_fit" in fit.forecast().flags


def test_undeclared_split_is_named_and_flags_the_forecast(caplog):
    fit = intgarch.fit(rescaled(BARS, np.where(np.arange(600) < 599, 1, 10)))
    assert f"ABC: The price jumps as if by a split on {BARS.day[-1]} (1:10)" in caplog.text
    assert "suspected_split" in fit.forecast().flags


def test_frame_without_closes_is_fitted_and_flagged():
    fit = intgarch.fit({"day": BARS.day, "low": BARS.low, "high": BARS.high})
    assert fit.params == intgarch.fit(BARS).params
    assert fit.forecast().flags == ("no_close",)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda fit: fit.expected(0), "1 day ahead or more"),
        (lambda fit: fit.confidence_intervals(95), "such as 0.95"),
        (lambda fit: fit.moments("normal"), "paper or measured"),
    ],
)
def test_impossible_request_is_refused(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt(intgarch.fit(BARS))
