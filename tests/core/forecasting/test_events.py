"""Events, the echo and early closes, on stocks whose true volatility is known."""

import math
import re
from dataclasses import replace
from datetime import date, timedelta

import msgspec
import numpy as np
import pytest
from matplotlib.figure import Figure

import intgarch
from intgarch.forecasting.calibration import WARM_UP, Calibration, calibrate
from intgarch.forecasting.forecast import make_forecast
from intgarch.forecasting.scorecard import Scorecard, issued, score
from intgarch.forecasting.series import forecast_series, past_of
from intgarch.forecasting.state import State, run, step
from intgarch.market.calendars import get_calendar
from intgarch.market.events import Event, event_days
from tests.support.made_bars import rescaled
from tests.support.reporting import ORDINARY, on, report_days, stock, write_events

REPORTS = report_days(25)
PLAIN = stock()
BARS = replace(PLAIN, events=on(REPORTS))
FITTED = calibrate(BARS)
QUIET = stock(factor=1.0).between(last="2021-03-05")  # It ends on a Friday.
QUIET_FIT = calibrate(QUIET)
DAY = timedelta(days=1)


def forecast(bars, calibration, *events, day=None):
    bars = replace(bars, events=bars.events + events)
    return make_forecast("ABC", bars.calendar, run(bars, calibration), calibration, day)


def factors_ahead(calendar, state, calibration, days):
    return calibration.returns.factors_ahead(state.for_returns(calendar), days)


def on_days(bars, series, days):
    return series[:-1][np.isin(bars.day, np.array(days, "datetime64[D]"))]


@pytest.mark.parametrize(
    ("calendar", "day", "time", "moved"),
    [
        ("XNYS", "2019-05-23", "pre", "2019-05-23"),
        ("XNYS", "2019-05-23", "post", "2019-05-24"),
        ("XNYS", "2019-05-24", "post", "2019-05-28"),
        ("XNYS", "2019-05-27", "pre", "2019-05-28"),
        ("XNYS", "2019-05-27", "post", "2019-05-28"),
        ("XNYS", "2019-05-25", "", "2019-05-28"),
        ("XNYS", "2019-05-23", "14:00", "2019-05-23"),
        ("XNYS", "2019-05-23", "16:00", "2019-05-24"),
        ("XNYS", "2019-11-29", "14:00", "2019-12-02"),
        ("XNYS", "2019-05-23", "19:30+00:00", "2019-05-23"),
        ("XTKS", "2019-06-19", "14:00-04:00", "2019-06-20"),
        ("XLON", "2019-06-19", "16:35", "2019-06-20"),
        ("weekdays", "2019-05-24", "16:05-04:00", "2019-05-27"),
        ("weekdays", "2019-05-24", "08:00", "2019-05-24"),
        ("24/7", "2019-05-24", "23:00-04:00", "2019-05-25"),
        ("America/New_York 17:00 mon-fri", "2019-05-23", "18:00", "2019-05-24"),
    ],
)
def test_an_event_moves_the_first_day_that_trades_after_it(calendar, day, time, moved):
    (found,) = event_days((Event(date.fromisoformat(day), time),), get_calendar(calendar))
    assert (str(found.day), found.otherwise) == (moved, None)


def test_a_time_in_utc_may_move_either_day_of_a_calendar_with_no_zone():
    (found,) = event_days((Event(date(2019, 6, 19), "18:00+00:00"),), get_calendar("weekdays"))
    assert (found.day, found.otherwise) == (date(2019, 6, 19), date(2019, 6, 20))


def test_a_first_report_raises_its_day_and_the_horizons_that_span_it_by_the_typical_factor():
    plain = forecast(QUIET, QUIET_FIT)
    tonight = forecast(QUIET, QUIET_FIT, Event(date(2021, 3, 5), "post"))
    assert (tonight.flags, tonight.day) == (("event",), date(2021, 3, 8))
    assert msgspec.structs.astuple(*tonight.events) == (tonight.day, "earnings", pytest.approx(3.2))
    assert tonight.return_volatility == pytest.approx(3.2 * plain.return_volatility)
    assert tonight.var["99"] == pytest.approx(3.2 * plain.var["99"])
    assert tonight.es["95"] == pytest.approx(3.2 * plain.es["95"])
    assert tonight.volatility == plain.volatility

    later = forecast(QUIET, QUIET_FIT, Event(date(2021, 3, 24), "pre"))
    assert (later.flags, later.var) == ((), plain.var)
    assert later.return_volatility_over["5"] == plain.return_volatility_over["5"]
    monthly = later.return_volatility_over["21"] / plain.return_volatility_over["21"]
    assert monthly == pytest.approx(math.sqrt((19 + 3.2**2 + 1.2**2) / 21), rel=0.02)
    assert forecast(QUIET, QUIET_FIT, Event(date(2021, 4, 6), "pre")) == plain


def test_the_factor_is_learnt_and_a_report_does_not_inflate_the_days_after_it():
    made = forecast_series(BARS, FITTED).return_volatility
    assert on_days(BARS, made, REPORTS[4:]).mean() == pytest.approx(4 * ORDINARY, rel=0.12)
    next_days = [day + DAY for day in REPORTS[4:]]
    assert on_days(BARS, made, next_days).mean() == pytest.approx(ORDINARY, rel=0.07)
    unaware = forecast_series(PLAIN, calibrate(PLAIN)).return_volatility
    assert np.median(made[100:]) < np.median(unaware[100:])


def test_the_day_after_a_report_is_raised_a_little_as_far_as_the_past_shows_it():
    state = run(replace(QUIET, events=on([date(2021, 3, 5)])), WARM_UP)
    assert factors_ahead(QUIET.calendar, state, WARM_UP, 2)[:2] == (pytest.approx([1.2, 1]), [1, 1])
    after = make_forecast("ABC", QUIET.calendar, state, WARM_UP)
    assert (after.flags, after.events) == ((), ())

    two_days = stock(factor=2.0, wild=REPORTS + [day + DAY for day in REPORTS])
    fits = FITTED, calibrate(replace(two_days, events=BARS.events))
    assert [fit.returns.events[0].day_after for fit in fits] == pytest.approx([1, 1.9], rel=0.15)


def test_a_kind_of_all_symbols_starts_near_1_and_is_learnt_for_each():
    days = [date(2016, 2, 3) + timedelta(weeks=6 * at) for at in range(48)]
    meetings = on(days, "14:00", "fomc", shared=True)
    factors = [
        calibrate(replace(stock(factor=size, wild=days), events=meetings)).returns.events[0].factor
        for size in (1.0, 2.0)
    ]
    assert factors == pytest.approx([1.0, 2.0], rel=0.12)
    coming = replace(QUIET, events=on([date(2021, 3, 8)], "14:00", "fomc", shared=True))
    total, event, own = factors_ahead(QUIET.calendar, run(coming, WARM_UP), WARM_UP, 2)
    assert (total, event, own) == (pytest.approx([1.1, 1]), pytest.approx([1.1, 1]), [1, 1])


@pytest.mark.parametrize("reported", [0, 1], ids=["before the open", "after the close"])
def test_with_no_time_both_days_are_raised_until_the_past_tells_which(reported):
    events = on([day - reported * DAY for day in REPORTS], time="")
    bars = replace(PLAIN, events=events).between(last=REPORTS[20] - 3 * DAY)
    unsure = forecast(bars, WARM_UP).events
    assert [each.day for each in unsure] == [events[20].date, events[20].date + DAY]
    assert [each.factor**2 for each in unsure] == pytest.approx([(1 + 3.2**2) / 2] * 2)
    (sure,) = forecast(bars, calibrate(bars)).events
    assert (sure.day, sure.factor) == (REPORTS[20], pytest.approx(4, rel=0.15))


def test_a_holiday_that_the_calendar_does_not_know_passes_its_event_on():
    monday, tuesday = date(2021, 3, 8), date(2021, 3, 9)
    plain = forecast(QUIET, QUIET_FIT).return_volatility
    # Tuesday also stays the day after a report that was expected on Monday.
    for day, factor in (monday, math.sqrt(3.2**2 + 1.2**2 - 1)), (tuesday, 3.2):
        late = forecast(QUIET, QUIET_FIT, Event(day, "pre"), day=tuesday)
        assert (late.flags, late.events[0].day) == (("event",), tuesday)
        assert late.return_volatility == pytest.approx(factor * plain)

        bars = replace(stock(factor=1.0), events=on([day]))
        bars = bars[bars.day != np.datetime64(monday)].between(last=tuesday)
        made = forecast_series(bars, QUIET_FIT).return_volatility
        assert made[-2] == pytest.approx(factor * plain)
        assert past_of(bars, QUIET_FIT).factor[-2:] == pytest.approx([1, factor])


def test_a_fit_warns_if_an_unknown_holiday_would_hide_an_event():
    def warnings(bars, day):
        found = intgarch.fit(bars[-300:], events={"date": [day], "time": ["pre"]}).warnings
        return [each for each in found if "holiday" in each]

    (said,) = warnings(QUIET, "2021-03-09")
    assert "If 2021-03-08 is one" in said
    assert warnings(QUIET, "2021-03-08") == []
    assert warnings(replace(QUIET, calendar=get_calendar("XNYS")), "2021-03-09") == []


def test_the_echo_foresees_reports_with_no_dates_and_is_not_used_where_there_are_none():
    made = forecast_series(PLAIN, calibrate(PLAIN)).return_volatility
    assert on_days(PLAIN, made, REPORTS[8:]).mean() > 2 * np.median(made[100:])
    assert QUIET_FIT.returns.echo == 0
    assert run(QUIET, QUIET_FIT).memory.echo is None


def test_an_early_close_is_learnt_to_be_quiet():
    nyse = get_calendar("XNYS")
    early = sorted(day for year in range(2016, 2023) for day in nyse.early_closes(year))
    assert early[:3] == [date(2016, 11, 25), date(2017, 7, 3), date(2017, 11, 24)]
    bars = stock(factor=0.5, wild=early, calendar="XNYS")
    made = forecast_series(bars, calibrate(bars)).return_volatility
    assert on_days(bars, made, early).mean() == pytest.approx(0.55 * ORDINARY, rel=0.2)


def test_stepping_gives_what_running_and_the_series_give():
    mixed = on(REPORTS[::3]) + on(REPORTS[1::3], "") + on(REPORTS[::2], "post", "fomc", True)
    bars = replace(stock(800, calendar="XNYS"), events=tuple(sorted(mixed)))
    bars = bars[np.arange(800) % 97 != 50]
    fitted = calibrate(bars)
    kinds = tuple(
        msgspec.structs.replace(e, day_after=1.3, late=0.3) for e in fitted.returns.events
    )
    returns = msgspec.structs.replace(fitted.returns, events=kinds, echo=0.3, early_close=0.6)
    fitted = msgspec.structs.replace(fitted, returns=returns)
    series, state = forecast_series(bars, fitted), run(bars[:1], fitted)
    factors = past_of(bars, fitted).factor
    for at in range(1, len(bars) - 1):
        state = step(state, fitted, bars.full_bar(at), bars.calendar)
        next_day = bars.full_bar(at + 1).day
        one = make_forecast("ABC", bars.calendar, state, fitted, next_day)
        expected = series.return_volatility[at + 1], series.return_volatility_over["21"][at + 1]
        assert (one.return_volatility, one.return_volatility_over["21"]) == pytest.approx(expected)
        if bars.spans[at] == 1 and (next_day - state.bar.day).days == 1:
            assert factors_ahead(bars.calendar, state, fitted, 1).total == pytest.approx(
                [factors[at - 1]]
            )
    ran = run(bars[:-1], fitted)
    assert (state.events, state.memory.echo.traces) == (ran.events, ran.memory.echo.traces)
    stored = msgspec.json.encode(state)
    assert msgspec.json.decode(stored, type=State) == state
    assert len(stored) < 2200


def test_the_scorecard_judges_an_event_day_by_its_raised_forecast():
    bar = QUIET.full_bar(-1)
    fall = bar._replace(day=date(2021, 3, 8), low=bar.close * 0.95, close=bar.close * 0.95)
    warned = replace(QUIET, events=on([fall.day]))
    states, calendar = [run(bars, QUIET_FIT) for bars in (QUIET, warned)], QUIET.calendar
    cards = (
        score(Scorecard(), issued(calendar, state, QUIET_FIT, fall.day), state, fall, calendar)
        for state in states
    )
    assert [card.breaches_99 for card in cards] == [1, 0]


def test_later_prices_and_later_events_move_no_earlier_forecast():
    cut = 1100
    wild = np.exp(np.random.default_rng(3).normal(0, 0.04, len(BARS)) * (np.arange(1500) >= cut))
    changed = replace(rescaled(BARS, wild), events=BARS.events)
    fitted = calibrate(BARS[:1000])
    returns = msgspec.structs.replace(fitted.returns, echo=0.3)
    fitted = msgspec.structs.replace(fitted, returns=returns)
    before, after = (forecast_series(each, fitted) for each in (BARS, changed))
    monthly = before.return_volatility_over["21"], after.return_volatility_over["21"]
    np.testing.assert_array_equal(monthly[0][: cut + 1], monthly[1][: cut + 1])
    assert monthly[0][cut + 1] != monthly[1][cut + 1]
    past = tuple(each for each in BARS.events if each.date <= BARS.bar(999).day)
    assert calibrate(replace(BARS[:1000], events=past)) == calibrate(BARS[:1000])


def test_a_fit_from_before_there_were_factors_has_none_but_takes_events():
    fields = msgspec.to_builtins(QUIET_FIT)
    for name in "events", "echo", "early_close":
        del fields["returns"][name]
    old = msgspec.convert(fields, Calibration)
    assert forecast(QUIET, old) == forecast(QUIET, QUIET_FIT)
    assert forecast(QUIET, old, Event(date(2021, 3, 8), "pre")).events[0].factor == 3.2


def test_the_library_takes_events_in_a_fit_an_online_model_and_a_saved_fit(tmp_path):
    file = write_events(tmp_path / "e.csv", *(("ABC", day, "pre") for day in REPORTS))
    bars = PLAIN.between(last=REPORTS[20] - DAY)
    fitted = intgarch.fit(bars, events=file)
    made = fitted.forecast()
    assert (made.flags, made.events[0].factor) == (("event",), pytest.approx(4, rel=0.15))
    assert fitted.days[fitted.has_event].tolist() == REPORTS[:20]
    assert re.search(r"earnings +20 +[34]\.\d\d", str(fitted.summary()))
    assert intgarch.fit_all([bars], events=file)["ABC"].forecast() == made
    fitted.save(tmp_path / "fit.json")
    assert intgarch.load_fit(tmp_path / "fit.json").forecast() == made

    model, bar = fitted.online(), PLAIN.bar(len(bars))
    moved = model.set_events({"date": [REPORTS[20] + DAY], "time": ["pre"]})
    assert moved.flags == ()
    assert moved.return_volatility == pytest.approx(made.return_volatility / 4, rel=0.15)
    assert model.update(*bar[:4]).flags == ("event",)
    assert fitted.online(PLAIN[len(bars) : -100]).forecast().as_of == PLAIN.bar(-101).day


def test_a_backtest_counts_event_days_apart_and_never_sees_a_later_price(monkeypatch):
    monkeypatch.setattr("intgarch.evaluation.backtesting.run.rivals", dict)
    result = intgarch.backtest(BARS)
    change = np.diff(np.log(BARS.close))[-len(result.forecasts.day) :]
    is_report = np.isin(result.forecasts.day, np.array(REPORTS, "datetime64[D]"))
    breached = -change > result.forecasts.var_95
    rates = [result.other_var[f"{name} days, 95%"].rate for name in ("event", "other")]
    assert rates == pytest.approx([breached[is_report].mean(), breached[~is_report].mean()])

    # The prices change from a report on, which would show in a factor that was learnt too early.
    later = BARS.day >= np.datetime64(REPORTS[16])
    wild = np.exp(np.random.default_rng(3).normal(0.1, 0.04, len(BARS)) * later)
    changed = intgarch.backtest(replace(rescaled(BARS, wild), events=BARS.events)).forecasts
    same = changed.var_99 == result.forecasts.var_99
    assert same.tolist() == (changed.day <= np.datetime64(REPORTS[16])).tolist()


def test_the_figure_marks_each_reports_return():
    ax = intgarch.plots.event_days(intgarch.fit(BARS), Figure().add_subplot())
    change = dict(zip(BARS.day[1:].tolist(), np.diff(np.log(BARS.close)), strict=True))
    expected = [change[day] for day in REPORTS if day in change]
    assert ax.collections[-1].get_offsets()[:, 1].tolist() == pytest.approx(expected)
