import math
import subprocess
import sys
from dataclasses import replace
from datetime import date

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from intgarch.errors import InputError
from intgarch.forecasting.calibration import WARM_UP, Calibration, calibrate
from intgarch.forecasting.forecast import make_forecast
from intgarch.forecasting.series import forecast_series
from intgarch.forecasting.state import State, run, step
from intgarch.interval.model import Params
from intgarch.market.bars import Bars
from tests.support.made_bars import made_bars, rescaled

BARS = made_bars(600)
FITTED = calibrate(BARS)
WITH_MEMORY = msgspec.structs.replace(
    FITTED,
    params=Params(1.7, 0.001, (0.03, 0.02), (0.2, 0.1, 0.05), (0.2, 0.1)),
    returns=msgspec.structs.replace(
        FITTED.returns, week=(1.2, 1.1, 1.0, 1.0, 0.9, None, 0.7), echo=0.2
    ),
)
CALIBRATIONS = st.sampled_from([WARM_UP, FITTED, WITH_MEMORY])


@st.composite
def messy_bars(draw, moves=(0.0, 0.0, 0.01, -0.02, -0.69, 1.2), widths=(0, 0, 0.001, 0.01, 0.06)):
    """With gaps, breaks, partial days, jumps, one-price days, and missing or stray closes."""
    row = st.tuples(
        st.sampled_from([1, 1, 1, 2, 9, 70]),
        st.sampled_from(moves),
        st.sampled_from(widths),
        st.sampled_from([0.0, 0.3, 0.8, 1.0, 1.4, math.nan]),
        st.sampled_from([0, 0, 0, 0.01, 0.3, math.nan]),
        st.sampled_from([False, False, True]),
        st.sampled_from([1] * 7 + [8]),
    )
    *columns, repeats = map(
        np.array, zip(*draw(st.lists(row, min_size=1, max_size=20)), strict=True)
    )
    span, move, width, place, missed, real = (np.repeat(each, repeats) for each in columns)
    low = 100 * np.exp(move.cumsum().clip(-30, 30))
    day, partial = np.datetime64("2024-01-01") + span.cumsum(), missed != 0
    prices = low, low * np.exp(width), low * np.exp(place * width)
    return Bars("ABC", BARS.calendar, day, *prices, partial, missed=missed * 1.0, real_jump=real)


def states(bars, calibration):
    state = None
    for index in range(len(bars)):
        state = step(state, calibration, bars.full_bar(index), bars.calendar)
        yield state


def leaves(value):
    value = msgspec.to_builtins(value)
    if isinstance(value, dict | list | tuple):
        parts = value.values() if isinstance(value, dict) else value
        return [leaf for part in parts for leaf in leaves(part)]
    return [value]


def figures(value):
    return [leaf for leaf in leaves(value) if isinstance(leaf, float)]


def forecast_from(state, calibration):
    return make_forecast("ABC", BARS.calendar, state, calibration)


def forecast(bars, calibration=FITTED):
    return forecast_from(run(bars, calibration), calibration)


def changed(bars, index, **values):
    columns = {name: getattr(bars, name).copy() for name in values}
    for name, value in values.items():
        columns[name][index] = value
    return replace(bars, **columns)


@settings(max_examples=200)
@given(messy_bars(), CALIBRATIONS)
def test_stepping_running_the_series_and_the_store_agree_on_messy_bars(bars, calibration):
    ran, steps = run(bars, calibration), list(states(bars, calibration))
    for one, other in zip(leaves(ran), leaves(steps[-1]), strict=True):
        assert one == other or math.isclose(one, other, rel_tol=1e-12, abs_tol=1e-14)
    assert (ran.bar, ran.count) == (bars.full_bar(-1), len(bars))
    stored = ran, None if calibration.warming_up else calibration
    text = msgspec.json.encode(stored)
    assert msgspec.json.decode(text, type=tuple[State, Calibration | None]) == stored

    made = forecast_series(bars, calibration)
    table = np.array([*made[:3], *made.return_volatility_over.values()]).T
    assert len(table) == len(bars) + 1
    assert np.isnan(table[:2]).all()
    for state in steps:
        if state.memory is None or state.restart != ran.restart:
            assert np.isnan(table[state.count]).all()
            continue
        one = forecast_from(state, calibration)
        expected = (
            one.h,
            one.volatility,
            one.return_volatility,
            *one.return_volatility_over.values(),
        )
        assert table[state.count] == pytest.approx(expected, rel=1e-11)


@given(messy_bars(moves=(0.0, 0.0, 12.0, -12.0), widths=(0.0, 0.0, 1e-9, 20.0)), CALIBRATIONS)
def test_absurd_bars_still_give_positive_ordered_forecasts(bars, calibration):
    for state in [*states(bars, calibration), run(bars, calibration)]:
        assert all(math.isfinite(each) for each in leaves(state) if isinstance(each, float))
        if state.memory is not None:
            made = forecast_from(state, calibration)
            over = made.return_volatility_over
            assert 0 < made.volatility < math.inf
            assert 0 < made.return_volatility <= over["5"] <= over["21"] < math.inf
            assert 0 < made.var["95"] < made.var["99"] <= made.es["99"]


@given(
    messy_bars(moves=(0.0, 0.01, -0.02), widths=(0.001, 0.01, 0.06)).filter(
        lambda bars: len(bars) > 1
    )
)
def test_warm_up_h_is_the_plain_recursion_under_the_published_params(bars):
    bars = replace(bars, missed=np.full(len(bars), np.nan))
    *_, state = states(bars, WARM_UP)
    made, params = forecast_from(state, WARM_UP), WARM_UP.params_at(state.memory.mean_radius)
    k, mu, (alpha,), (beta,), gamma = msgspec.structs.astuple(params)
    assert (k, alpha, beta, gamma) == (1.76, 0.038, 0.485, (0.0,))

    ranges, middles = np.log(bars.high / bars.low), np.log(bars.high * bars.low) / 2
    radii, centers = (ranges[1:] + ranges[:-1]) / 2, np.diff(middles) / np.sqrt(bars.spans)
    partial = bars.partial[1:] | bars.partial[:-1]
    h, floor = mu / (1 - params.persistence), math.inf
    assert k * h == pytest.approx(radii[0] if partial.all() else radii[~partial].mean())
    for center, radius, lower_bound in zip(centers, radii, partial, strict=True):
        floor = min(floor, k * h) if lower_bound else math.inf
        h = mu + alpha * abs(center) + beta * (max(radius, floor) if lower_bound else radius)
    assert made.h == pytest.approx(h, rel=1e-10)
    assert made.volatility == pytest.approx(h * math.sqrt(2.76), rel=1e-10)


@pytest.mark.parametrize("calibration", [WARM_UP, FITTED])
def test_the_unit_of_price_does_not_matter(calibration):
    dear, cheap = (forecast(rescaled(BARS, unit), calibration) for unit in (1e6, 1e-9))
    in_units = figures((cheap.low_price, cheap.high_price))
    expected = [each * 1e15 if each in in_units else each for each in figures(cheap)]
    assert figures(dear) == pytest.approx(expected, rel=1e-9)


def test_the_forecast_finds_a_known_volatility():
    truth = 0.015 * np.exp(0.5 * np.sin(np.arange(3000) / 25))
    bars = made_bars(3000, seed=3, volatility=truth)
    errors = np.log(forecast_series(bars, calibrate(bars)).return_volatility[50:-1] / truth[50:])
    assert abs(errors.mean()) < 0.04
    assert errors.std() < np.log(truth).std() / 2


def test_horizons_revert_to_the_mean_and_do_not_follow_the_square_root():
    def ratio(last_days):
        volatility = np.append(np.full(300, 0.015), np.full(5, last_days))
        made = forecast(made_bars(305, volatility=volatility))
        return made.return_volatility_over["21"] / made.return_volatility / math.sqrt(21)

    assert ratio(0.08) < 0.9
    assert ratio(0.002) > 1.2


def test_a_gap_is_flagged_for_a_day_and_the_interval_return_stays_raw():
    bars = BARS[np.isin(np.arange(600), [595, 596, 597], invert=True)]
    assert forecast(bars[:-1]).flags == ("gap",)
    raw = math.log(BARS.low[598] / BARS.high[594]), math.log(BARS.high[598] / BARS.low[594])
    assert run(bars[:-1], FITTED).interval_return == pytest.approx(raw)
    assert forecast(bars).flags == ()


def test_a_partial_day_is_flagged_twice_and_its_narrow_range_does_not_calm_the_forecast():
    close = BARS.close[499]
    sliver = changed(BARS, 500, low=close * 0.9999, high=close * 1.0001, close=close)
    partial = changed(sliver, 500, partial=True)
    flags = [forecast(partial[:end]).flags for end in (500, 501, 502, 503)]
    assert flags == [(), ("partial_day",), ("partial_day",), ()]
    before = forecast(BARS[:500]).return_volatility
    assert forecast(partial[:501]).return_volatility == pytest.approx(before, rel=0.08)
    assert forecast(sliver[:501]).return_volatility < 0.85 * before


def test_years_of_partial_days_do_not_blow_up():
    bars = replace(made_bars(1500), partial=np.ones(1500, dtype=bool))
    assert np.nanmax(forecast_series(bars, FITTED).return_volatility) < 0.06


def test_one_missing_close_hardly_moves_the_forecast():
    made = forecast(changed(BARS, -1, close=math.nan))
    assert made.flags == ("no_close",)
    assert made.return_volatility == pytest.approx(forecast(BARS).return_volatility, rel=0.05)


def test_with_no_closes_the_forecast_is_the_papers_h_rescaled():
    made = forecast(changed(BARS, [-2, -1], close=math.nan))
    assert made.flags == ("no_close",)
    assert made.return_volatility == pytest.approx(FITTED.returns.scale_of_h * made.h, rel=0.05)

    made = forecast_series(replace(BARS, close=np.full(600, math.nan)), FITTED).return_volatility[
        2:-1
    ]
    assert np.std(np.diff(np.log(BARS.close))[1:] / made) == pytest.approx(1, abs=0.03)


def test_a_series_with_no_closes_at_all_can_be_calibrated():
    bars = replace(BARS, close=np.full(600, math.nan))
    typical = np.nanmean(forecast_series(bars, calibrate(bars)).return_volatility)
    assert typical == pytest.approx(np.diff(np.log(BARS.close)).std(), rel=0.15)


@pytest.mark.parametrize("calibration", [WARM_UP, WITH_MEMORY])
def test_an_undeclared_split_is_flagged_while_it_inflates_h(calibration):
    split = rescaled(BARS, np.where(np.arange(600) < 550, 4.0, 1.0))
    flagged = []
    for end in range(550, 575):
        made, clean = forecast(split[:end], calibration), forecast(BARS[:end], calibration)
        flagged.append(made.flags == ("suspected_split",))
        assert flagged[-1] or made.h == pytest.approx(clean.h, rel=0.02)
        assert made.return_volatility == pytest.approx(clean.return_volatility, rel=0.15)
    assert (flagged[0], flagged[1], flagged[-1]) == (False, True, False)


@pytest.mark.parametrize(
    "fault", [{"low": BARS.low[100] / 100}, {"close": BARS.close[100] * 10}], ids=["low", "close"]
)
def test_one_bad_old_row_hardly_moves_the_return_forecast(fault):
    bars = changed(BARS, 100, **fault)
    made, clean = forecast(bars, calibrate(bars)), forecast(BARS)
    assert made.return_volatility == pytest.approx(clean.return_volatility, rel=0.2)
    assert made.var["99"] == pytest.approx(clean.var["99"], rel=0.25)


def test_a_calibration_names_its_window_and_order():
    calibration = calibrate(BARS[:366], (2, 1, 0))
    assert (calibration.first_day, calibration.last_day) == (date(2020, 1, 1), date(2020, 12, 31))
    assert (calibration.days, calibration.params.order) == (366, (2, 1, 0))


def test_too_little_data_is_refused_by_name():
    with pytest.raises(InputError, match="Too few days"):
        calibrate(BARS[:10])
    with pytest.raises(InputError, match="no bars for ABC"):
        run(BARS[:0], WARM_UP)
    with pytest.raises(InputError, match="needs two bars"):
        forecast_from(run(BARS[:1], WARM_UP), WARM_UP)


def test_importing_it_loads_nothing_heavy():
    code = "import sys, intgarch.forecasting.scorecard\n"
    code += "print({'scipy', 'polars', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
