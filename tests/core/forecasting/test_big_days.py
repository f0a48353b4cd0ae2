"""Limit days, thin markets, filler, crashes, splits, breaks and outages, fitted and online."""

import math
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import intgarch
from intgarch import Bars, InputError
from intgarch.forecasting.calibration import WARM_UP
from intgarch.forecasting.series import forecast_series
from intgarch.forecasting.state import run
from intgarch.market.events import Event
from intgarch.market.splits import mark_real_jumps
from intgarch.returns import moves_of
from tests.support.made_bars import continued, made_bars, rescaled, thin_bars

BARS = made_bars(600)
FIT = intgarch.fit(BARS)
TOMORROW = BARS.bar(-1).day + timedelta(1)
USUAL_RANGE = float(np.median(np.log(BARS.high / BARS.low)[-20:]))


@pytest.fixture(autouse=True)
def no_slow_rivals(monkeypatch):
    monkeypatch.setattr("intgarch.evaluation.backtesting.run.rivals", dict)


def locked(*moves):
    return continued(BARS, [(price,) * 3 for price in np.cumprod(moves)])


def opening_at(share, ranges):
    """A day that opens at this share of the last close, and falls on by so many usual ranges."""
    low = share * math.exp(-ranges * USUAL_RANGE)
    return continued(BARS, [(low, share, low)])


def online(bars, **keywords):
    model = FIT.online()
    return [model.update(*bars.bar(at)[:4], **keywords) for at in range(600, len(bars))][-1]


@pytest.mark.parametrize("moves", [(0.8, 0.8, 0.9), (1.2, 1.2, 1.1)], ids=["down", "up"])
def test_limit_days_raise_the_return_forecast_about_as_much_as_they_raise_ewma(moves):
    bars = locked(*moves)
    changes = np.diff(np.log(bars.close))
    ewma = math.sqrt(0.06 * changes[::-1] ** 2 @ 0.94 ** np.arange(len(changes)))
    for forecast in intgarch.fit(bars).forecast(), online(bars):
        assert (forecast.as_of, forecast.flags) == (bars.bar(-1).day, ("no_range",))
        assert forecast.return_volatility == pytest.approx(ewma, rel=0.25)


def test_a_narrow_day_counts_as_locked_only_if_the_price_jumped_to_it():
    quiet, at_limit = opening_at(0.9999, 0.1), opening_at(0.8, 0.1)
    assert moves_of(quiet).locked[-1] == run(quiet, WARM_UP).memory.locked == 0
    assert moves_of(at_limit).locked[-1] == pytest.approx(run(at_limit, WARM_UP).memory.locked)
    assert moves_of(at_limit).locked[-1] > 0.7


def test_limit_days_are_scored():
    bars = locked(0.8, 0.8)
    result = intgarch.backtest(bars)
    losses = -np.diff(np.log(bars.close))[-301:]
    assert (result.days, result.notes) == (301, ())
    assert (losses > result.forecasts.var_99)[-2:].all()
    assert result.var["99"].breaches == (losses > result.forecasts.var_99).sum()


@pytest.mark.parametrize("calendar", ["24/7", "weekdays"])
def test_the_papers_model_passes_over_days_with_one_price(calendar):
    bars = replace(thin_bars(500, trades=2), calendar=intgarch.get_calendar(calendar))
    ranged = bars.low < bars.high
    whole, without = intgarch.fit(bars), intgarch.fit(bars[ranged])
    assert whole.params == without.params
    assert whole.forecast().volatility == without.forecast().volatility
    assert whole.diagnostics() == without.diagnostics()
    assert whole.h[np.isin(whole.days, without.days)].tolist() == without.h.tolist()
    assert {len(whole.days), len(whole.intervals), len(whole.return_volatility)} == {499}


@pytest.mark.parametrize("trades", [1.1, 1.5, 2, 4])
def test_a_thin_market_gets_the_volatility_of_its_closes_with_a_fit_and_nearly_so_without(trades):
    bars = thin_bars(1000, trades)
    changes, made = np.diff(np.log(bars.close))[50:], intgarch.fit(bars).return_volatility[50:]
    truth = changes.std()
    assert (changes / made).std() == pytest.approx(1, abs=0.04)
    assert made.mean() == pytest.approx(truth, rel=0.1)
    warming_up = forecast_series(bars[:250], WARM_UP).return_volatility[50:]
    assert warming_up.mean() == pytest.approx(truth, rel=0.2)


def test_a_coarse_price_step_is_spread_over_the_unchanged_days():
    fine, step = thin_bars(600, trades=4), 0.06
    names = "low", "high", "close"
    prices = {name: np.exp(step * np.round(np.log(getattr(fine, name)) / step)) for name in names}
    bars = replace(fine, **prices)
    truth = np.diff(np.log(bars.close)).std()
    assert forecast_series(bars, WARM_UP).return_volatility[50:].mean() < 1.4 * truth
    fit = intgarch.fit(bars[:500])
    assert fit.return_volatility[50:].mean() == pytest.approx(truth, rel=0.1)
    model = fit.online()
    stepped = [model.update(*bars.bar(at)[:4]) for at in range(500, 600)][-1]
    assert stepped.var == pytest.approx(fit.online(bars).forecast().var)


@pytest.mark.parametrize("days", [1, 10, 200])
def test_filler_at_the_last_close_leaves_the_forecast_where_it_was(days):
    halted = locked(*[1.0] * days)
    for forecast in intgarch.fit(halted).forecast(), online(halted):
        assert forecast.var["99"] == pytest.approx(FIT.forecast().var["99"], rel=0.03)


def test_months_of_filler_count_as_the_gap_that_they_fill():
    filled = continued(locked(*[1.0] * 100), [(0.88, 0.92, 0.9)])
    with_gap = filled[filled.low < filled.high]
    assert online(filled).flags == ("gap",)
    assert online(filled).var["99"] == pytest.approx(online(with_gap).var["99"], rel=0.03)


@settings(max_examples=150)
@given(st.floats(0.02, 1), st.floats(0.02, 1), st.floats(2.5, 20), st.floats(0, 20))
def test_on_a_stressed_day_a_larger_fall_never_gives_a_lower_var(one, other, ranges, more):
    smaller = online(opening_at(max(one, other), ranges))
    larger = online(opening_at(min(one, other), ranges + more))
    assert larger.var["99"] >= smaller.var["99"] * (1 - 1e-12)


def test_nor_does_it_when_the_day_is_in_the_fit():
    opens = np.linspace(0.95, 0.05, 19)
    losses = [intgarch.fit(opening_at(each, 3)).forecast().var["99"] for each in opens]
    assert losses == sorted(losses)


@pytest.mark.parametrize("share", [1 / 2, 1 / 4, 20, 100, 1 / 100])
def test_a_split_on_an_ordinary_day_is_suspected_and_left_out_of_var(share):
    fit = intgarch.fit(opening_at(share, 1))
    assert fit.forecast().flags == ("suspected_split",)
    assert fit.forecast().var["99"] == pytest.approx(FIT.forecast().var["99"], rel=0.2)
    assert f"split on {TOMORROW}" in fit.warnings[0]
    assert "VaR and ES leave such a jump out" in fit.warnings[0]


def test_a_split_on_a_one_price_day_is_suspected_only_where_such_days_are_ordinary():
    thin = continued(thin_bars(300, trades=1.5), [(0.5, 0.5, 0.5)])
    assert "suspected_split" in intgarch.fit(thin).forecast().flags
    assert online(locked(0.5)).flags == ("no_range", "unconfirmed_jump")


@pytest.mark.parametrize(
    "bars",
    [locked(*[0.7] * 14), continued(BARS, [(0.7,) * 3, (0.49, 0.5, 0.49)])],
    ids=["locked for weeks", "trading again"],
)
def test_a_gap_that_follows_another_the_same_way_is_no_split(bars):
    for forecast in intgarch.fit(bars).forecast(), online(bars):
        assert "suspected_split" not in forecast.flags
        assert forecast.return_volatility > 2 * FIT.forecast().return_volatility


@pytest.mark.parametrize("ranges", [1, 4], ids=["suspected", "unconfirmed"])
def test_the_papers_fit_leaves_out_a_split_sized_center_even_if_it_is_real(ranges):
    crash = opening_at(0.5, ranges)
    doubted, settled = intgarch.fit(crash), intgarch.fit(mark_real_jumps(crash))
    assert doubted.params == settled.params
    calm = intgarch.Intervals.from_bars(BARS)
    k = math.sqrt(2 / math.pi) * calm.radius.mean() / np.abs(calm.center).mean()
    assert settled.params.k == pytest.approx(k)


def test_a_jump_in_doubt_is_taken_as_real_and_flagged():
    crash = opening_at(0.52, 4)
    doubted, settled = intgarch.fit(crash), intgarch.fit(mark_real_jumps(crash))
    assert (doubted.forecast().flags, settled.forecast().flags) == (("unconfirmed_jump",), ())
    assert doubted.forecast().var == settled.forecast().var
    assert "take such a jump as real" in doubted.warnings[0]
    assert settled.warnings == ()


def test_a_source_that_rules_out_splits_makes_a_jump_real_but_not_a_change_of_units():
    halved = opening_at(0.5, 1)
    for forecast in (
        intgarch.fit(mark_real_jumps(halved)).forecast(),
        online(halved, real_jump=True),
    ):
        assert forecast.flags == ()
        assert forecast.var["99"] > 4 * FIT.forecast().var["99"]
    assert intgarch.backtest(mark_real_jumps(halved)).days == intgarch.backtest(halved).days + 1
    pence = mark_real_jumps(opening_at(100, 1))
    assert intgarch.fit(pence).forecast().flags == ("suspected_split",)


def test_the_online_model_knows_that_a_coin_has_no_splits():
    model = intgarch.fit(replace(BARS, symbol="SOL-USD")).online()
    halved = opening_at(0.5, 1)
    made = model.update(*halved.bar(-1)[:4])
    assert (made.flags, made.var) == ((), online(halved, real_jump=True).var)


def reused(days_after, hole=120, ratio=16):
    """`BARS`, a hole, and then the bars of a far calmer security."""
    other = made_bars(days_after, seed=5, volatility=np.full(days_after, 0.004))
    other = replace(rescaled(other, ratio * BARS.close[-1] / 100), day=other.day + 599 + hole)
    names = "day", "low", "high", "close", "partial"
    columns = (np.append(getattr(BARS, name), getattr(other, name)) for name in names)
    return Bars("ABC", BARS.calendar, *columns), other


@pytest.mark.parametrize("ratio", [16, 1 / 3])
def test_a_history_starts_again_after_a_break(ratio):
    bars, other = reused(300, ratio=ratio)
    fit = intgarch.fit(mark_real_jumps(bars))
    assert fit.forecast() == intgarch.fit(other).forecast()
    assert f"starts again on {other.day[0]}" in fit.warnings[0]
    assert intgarch.backtest(bars).notes == (fit.warnings[0],)


def test_too_few_days_after_a_break_are_refused_with_the_reason():
    with pytest.raises(InputError, match=r"Too few days.* starts again on"):
        intgarch.fit(reused(7)[0])


def test_the_online_model_warms_up_again_after_a_break(caplog):
    bars, other = reused(20)
    forecast = online(bars)
    assert (forecast.flags, "starts again" in caplog.text) == (("history_break",), True)
    assert forecast.return_volatility == pytest.approx(forecast_series(other, WARM_UP)[2][-1])


@pytest.mark.parametrize(("hole", "ratio"), [(120, 0.6), (20, 0.15)], ids=["a halt", "a crash"])
def test_a_hole_alone_or_a_jump_alone_is_no_break(hole, ratio):
    assert len(intgarch.fit(reused(10, hole, ratio)[0]).bars) == 610


def partial_from(first, missed):
    partial = np.arange(600) >= first
    return replace(BARS, partial=partial, missed=np.full(600, missed))


def ratios_to_whole(bars):
    marked, whole = (forecast_series(each, FIT._calibration) for each in (bars, BARS))
    return (np.array(marked[1:3]) / np.array(whole[1:3]))[:, 2:]


@pytest.mark.parametrize("missed", [0.0001, 0.05, 0.1])
def test_a_year_of_slightly_partial_days_hardly_moves_either_model(missed):
    bars = partial_from(235, missed)
    assert ratios_to_whole(bars) == pytest.approx(1, abs=0.05)
    refitted, whole = intgarch.fit(bars).forecast(), FIT.forecast()
    assert refitted.flags == ("partial_day",)
    assert refitted.volatility == pytest.approx(whole.volatility, rel=0.05)
    assert refitted.return_volatility == pytest.approx(whole.return_volatility, rel=0.05)


def test_a_run_of_days_with_an_unknown_share_missed_ratchets_neither_model_up():
    bars = made_bars(600, volatility=np.full(600, 0.015))
    fit = intgarch.fit(bars[:300])
    marked, whole = fit.online(), fit.online()
    ratios = []
    for at in range(300, 600):
        one, other = marked.update(*bars.bar(at)[:4], partial=True), whole.update(*bars.bar(at)[:4])
        ratios.append([one.h / other.h, one.return_volatility / other.return_volatility])
    assert np.min(ratios) > 0.9
    assert np.mean(ratios, axis=0).max() < 1.12


def test_the_more_of_a_narrow_day_was_missed_the_less_it_calms_the_forecast():
    sliver = continued(BARS, [(0.9999, 1.0001, 1.0)])
    made = [online(sliver, missed=share) for share in (0, 0.2, 0.6, 1)]
    assert (np.diff([(each.h, each.return_volatility) for each in made], axis=0) > 0).all()
    assert made[-1] == online(sliver, partial=True)
    with pytest.raises(InputError, match="from 0 to 1"):
        online(sliver, missed=30)


@pytest.mark.parametrize(
    ("share", "days_later", "shared", "flag"),
    [
        (2 / 3, 0, False, "unconfirmed_jump"),
        (2 / 3, 3, False, "suspected_split"),
        (2 / 3, 0, True, "suspected_split"),
        (1 / 100, 0, False, "suspected_split"),
    ],
)
def test_a_calm_gap_on_the_day_of_the_symbols_own_event_is_real(share, days_later, shared, flag):
    events = (Event(TOMORROW + timedelta(days_later), "pre", "earnings", shared),)
    bars = replace(opening_at(share, 1), events=events)
    fit = intgarch.fit(bars[:-1])
    stepped, whole = fit.online().update(*bars.bar(-1)[:4]), fit.online(bars).forecast()
    assert flag in stepped.flags and stepped.flags == whole.flags
    assert stepped.var["99"] == pytest.approx(whole.var["99"], rel=1e-9)
    smaller_fall = fit.online().update(*opening_at(0.8, 1).bar(-1)[:4])
    assert (stepped.var["99"] > smaller_fall.var["99"]) == (flag == "unconfirmed_jump")
