"""The live forecast: where it starts and ends, and how it follows prices and the calendar."""

import math
from copy import copy
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from itertools import pairwise

import numpy as np
import pytest

import intgarch
from intgarch.errors import InputError
from intgarch.forecasting.alerts import ALERT_KINDS, alerts_of
from intgarch.forecasting.calibration import WARM_UP, calibrate
from intgarch.forecasting.live import LiveDay
from intgarch.forecasting.state import run
from intgarch.market.bars import Bar
from intgarch.market.calendars import get_calendar
from intgarch.market.events import Event
from intgarch.units import HOUR, MINUTE, SECOND, to_datetime
from tests.support.made_bars import made_bars, rescaled

WEDNESDAY = date(2024, 5, 15)
FX = "America/New_York 17:00 mon-fri"


def bars_before(day, calendar="24/7", count=400):
    """They end at a close of 100 on the trading day before `day`."""
    calendar, bars = get_calendar(calendar), made_bars(count)
    trading = calendar.trading_days(day.year - 2, day.year)
    days = trading[trading < np.datetime64(day)][-count:]
    return replace(rescaled(bars, 100 / bars.close[-1]), calendar=calendar, day=days)


@cache
def fitted(day, calendar):
    return intgarch.fit(bars_before(day, calendar))


class Day:
    """An open day, asked about through the library."""

    def __init__(self, calendar="24/7", day=WEDNESDAY, event=None):
        self.model, self.hours = (
            fitted(day, calendar).online(),
            get_calendar(calendar).day_from(day),
        )
        if event:
            self.model.set_events({"date": [str(event[0])], "time": [event[1]]})
        self.morning = self.model.forecast()

    def at(self, time, low=99.5, high=100.5, price=100.0, **keywords):
        return self.model.live(to_datetime(time), low, high, price, **keywords)

    def volatility(self, *arguments, **keywords):
        return self.at(*arguments, **keywords).return_volatility

    def close(self, low, high, price, **keywords):
        return copy(self.model).update(self.hours.day, low, high, price, **keywords)


CASES = {
    "round the clock": {},
    "a stock": {"calendar": "XNYS"},
    "a Friday": {"calendar": "XNYS", "day": date(2024, 5, 17)},
    "before a holiday": {"calendar": "XNYS", "day": date(2024, 5, 24)},
    "before an early close": {"calendar": "XNYS", "day": date(2024, 7, 2)},
    "an early close": {"calendar": "XNYS", "day": date(2024, 7, 3)},
    "lunch and an auction": {"calendar": "XHKG", "day": date(2024, 5, 16)},
    "a currency's Monday": {"calendar": FX, "day": date(2024, 5, 13)},
    "a report tonight": {"calendar": "XNYS", "event": (WEDNESDAY, "post")},
    "a report this morning": {"calendar": "XNYS", "event": (WEDNESDAY, "pre")},
    "a report with no time": {"calendar": "XNYS", "event": (WEDNESDAY, "")},
    "a report at two": {"calendar": "XNYS", "event": (WEDNESDAY, "14:00")},
}
BARS = (99.4, 100.9, 100.2), (88, 100.2, 89), (103, 109, 104), (90, 90, 90), (100, 100, 100)


@pytest.mark.parametrize("case", CASES)
def test_it_ends_the_day_at_the_forecast_of_the_close(case):
    day = Day(**CASES[case])
    for prices in BARS:
        live, close = day.at(day.hours.end, *prices), day.close(*prices)
        assert live.day == day.hours.day
        assert live.return_volatility == pytest.approx(close.return_volatility, rel=1e-9)
        assert (live.var, live.es) == (pytest.approx(close.var), pytest.approx(close.es))
        just_before = day.volatility(day.hours.end - SECOND, *prices)
        assert just_before == pytest.approx(close.return_volatility, rel=0.005)


@pytest.mark.parametrize("case", [case for case in CASES if "report" not in case])
def test_it_starts_the_day_near_the_mornings_forecast(case):
    day = Day(**CASES[case])
    is_stock = CASES[case].get("calendar", FX) != FX
    price = 100 * math.exp(0.5 * day.morning.return_volatility) if is_stock else 100.01
    first = day.at(day.hours.start + SECOND, price, price, price)
    # At a stock's open, the coming night has already taken the place of the last one.
    tolerance = 0.15 if "early close" in case else 0.08 if is_stock else 0.005
    assert first.return_volatility == pytest.approx(day.morning.return_volatility, rel=tolerance)
    assert first.surprise < 1 and first.breached == ()


@pytest.mark.parametrize("case", CASES)
def test_time_alone_makes_no_jump(case):
    day = Day(**CASES[case])
    path = [day.volatility(t) for t in range(day.hours.start + MINUTE, day.hours.end, MINUTE)]
    most = 0.06 if case == "a report at two" else 0.02
    assert max(abs(math.log(b / a)) for a, b in pairwise(path)) < most


def test_a_fall_of_11_percent_by_noon_breaches_both_levels_and_doubles_the_risk():
    day = Day()
    live = day.at(day.hours.start + 12 * HOUR, 89, 100.1, 89.5)
    assert (live.breached, live.return_) == (("95", "99"), pytest.approx(math.log(0.895)))
    assert live.var["99"] > 2 * day.morning.var["99"] and live.surprise > 5
    assert day.model.forecast() == day.morning


def test_a_level_is_breached_exactly_when_the_low_passes_it():
    day = Day()
    noon, at_95, at_99 = day.hours.start + 12 * HOUR, *(day.morning.var[n] for n in ("95", "99"))
    lows = (100 * math.exp(-loss) for loss in (at_95 - 1e-9, at_95 + 1e-9, at_99 + 1e-9))
    assert [day.at(noon, low, 101, 101).breached for low in lows] == [(), ("95",), ("95", "99")]


def test_a_random_walk_has_a_surprise_of_one_at_any_hour():
    random, day = np.random.default_rng(0), Day()
    steps = random.standard_normal((300, 1440)) * day.morning.return_volatility / math.sqrt(1440)
    for minutes in 120, 720, 1320:
        paths = 100 * np.exp(steps[:, :minutes].cumsum(axis=1))
        time = day.hours.start + minutes * MINUTE
        surprises = [day.at(time, p.min(), p.max(), p[-1]).surprise for p in paths]
        # The fit's bars were sampled hourly, so its ranges are a tenth narrower than these.
        assert np.mean(surprises) == pytest.approx(1.12, abs=0.12)


def test_a_gap_is_judged_against_the_night_before_a_stocks_open():
    stock, coin = Day("XNYS"), Day()
    gaps = [each.at(each.hours.start + MINUTE, 99, 99, 99) for each in (stock, coin)]
    assert gaps[0].surprise < 1.5 and gaps[1].surprise > 4
    premarket = stock.at(stock.hours.start - HOUR, 99, 99, 99)
    assert premarket.return_volatility == stock.volatility(stock.hours.start, 99, 99, 99)


def test_it_stands_still_through_lunch():
    day = Day(**CASES["lunch and an auction"])
    pause, back = day.hours.lunch
    assert day.volatility(pause) == day.volatility(back) != day.volatility(back + HOUR)


def test_a_quiet_weekend_enters_on_friday_and_leaves_on_sunday():
    weekday = (np.arange(700) + 2) % 7
    bars = made_bars(700, volatility=np.where(weekday >= 5, 0.007, 0.02))
    for last, least, most in (3, 0.68, 0.85), (5, 1.7, 2.6):
        known = bars[: np.flatnonzero(weekday == last)[-1] + 1]
        model, close = intgarch.fit(known).online(), known.close[-1]
        morning = model.forecast()
        reach = math.exp(0.5 * morning.return_volatility)
        noon = model.live(f"{morning.day}T12:00Z", close / reach, close * reach, close)
        assert least < noon.return_volatility / morning.return_volatility < most


def test_tonights_report_is_in_it_from_the_open_and_last_nights_has_mostly_left():
    plain, tonight, this_morning = (
        Day(**CASES[case]) for case in ("a stock", "a report tonight", "a report this morning")
    )
    time = plain.hours.start + 30 * MINUTE
    assert "event" in tonight.at(time).flags and "event" not in plain.at(time).flags
    assert tonight.volatility(time) > 2.5 * plain.volatility(time)
    gapped = this_morning.at(time, 96, 97.5, 97)
    assert gapped.breached == () and gapped.surprise < 1.5
    assert gapped.return_volatility < 0.6 * this_morning.morning.return_volatility


def test_an_event_with_a_clock_time_stays_in_it_until_then():
    plain, day = Day("XNYS"), Day(**CASES["a report at two"])
    two = day.hours.start + 270 * MINUTE
    assert day.volatility(two) > 2.5 * plain.volatility(two)
    assert day.volatility(two + HOUR) < 0.6 * day.volatility(two)


@pytest.mark.parametrize("keywords", [{"partial": True}, {"missed": 0.3}])
def test_a_partial_day_may_raise_it_but_not_lower_it(keywords):
    day = Day()
    evening, morning = day.hours.start + 20 * HOUR, day.morning.return_volatility
    quiet, wild = (99.9, 100.1, 100), (90, 100, 91)
    assert day.volatility(evening, *quiet) < 0.9 * morning
    assert day.volatility(evening, *quiet, **keywords) >= 0.995 * morning  # weekdays differ
    assert day.volatility(evening, *wild, **keywords) == day.volatility(evening, *wild)
    assert day.at(evening, **keywords).flags == ("partial_day",)


def test_a_last_close_that_may_have_been_missed_is_flagged():
    day = Day()
    day.model.update(WEDNESDAY, 99, 101, 100, partial=True)
    assert day.at(day.hours.end + 12 * HOUR).flags == ("partial_day",)
    assert day.at(day.hours.end + 12 * HOUR, partial=True).flags == ("partial_day",)


def test_an_outage_of_a_moment_does_not_move_it():
    day = Day()
    noon = day.hours.start + 12 * HOUR
    assert day.volatility(noon, missed=0.001) == day.volatility(noon)


def test_a_gap_of_a_splits_size_is_left_out_until_the_day_shows_that_it_is_a_crash():
    day = Day("XNYS")
    opening, noon = day.hours.start, day.hours.start + 2 * HOUR
    for time, prices in (opening, (50, 50, 50)), (noon, (49.7, 50.4, 50.2)):
        live = day.at(time, *prices)
        assert (live.flags, live.breached) == (("suspected_split",), ())
        assert live.return_ == pytest.approx(math.log(prices[2] / 50))
        assert live.return_volatility < 1.1 * day.morning.return_volatility
    crash, declared = day.at(noon, 46, 54, 50), day.at(opening, 50, 50, 50, real_jump=True)
    assert (crash.flags, declared.flags) == (("unconfirmed_jump",), ())
    assert crash.breached == declared.breached == ("95", "99")


@pytest.mark.parametrize(
    ("time", "prices", "complaint"),
    [
        ("2024-05-15T12:00", (99, 101, 100), "with a zone"),
        ("noon", (99, 101, 100), "with a zone"),
        ("2024-05-14T12:00Z", (99, 101, 100), "already stands at 2024-05-14"),
        ("2024-05-15T12:00Z", (101, 99, 100), "0 < low <= high"),
        ("2024-05-15T12:00Z", (99, 101, 101.5), "must lie between"),
        ("2024-05-15T12:00Z", (99, 101, None), "must lie between"),
    ],
)
def test_bad_input_is_explained(time, prices, complaint):
    with pytest.raises(InputError, match=complaint):
        Day().model.live(time, *prices)


class TestAlerts:
    def raised(self, low, high, hours=12, bars=None, day=WEDNESDAY, **kinds):
        bars = bars_before(WEDNESDAY) if bars is None else bars
        today = LiveDay(bars.symbol, bars.calendar, run(bars, WARM_UP), WARM_UP, day)
        live = today.at(Bar(day, low, high, low), today.shares.hours.start + int(hours * HOUR))
        return {alert.kind: alert for alert in alerts_of(today, live, **kinds)}

    def test_a_fall_raises_every_kind_and_a_rise_only_range(self):
        fall = self.raised(89, 101)
        assert list(fall) == ["var_95", "var_99", "range"]
        assert fall["var_99"].value == pytest.approx(math.log(100 / 89))
        assert fall["range"].value == pytest.approx(math.log(101 / 89))
        assert all(0 < each.limit < each.value for each in fall.values())
        assert list(self.raised(100, 111)) == ["range"]

    def test_a_lively_first_minute_is_no_wild_range(self):
        assert self.raised(100, 101, hours=0.02) == {}

    def test_after_missing_days_the_limit_covers_them_all(self):
        fresh, stale = (self.raised(89, 101, day=WEDNESDAY + timedelta(days=n)) for n in (0, 3))
        assert stale["var_99"].limit == pytest.approx(2 * fresh["var_99"].limit)
        assert "stale" in stale["var_99"].flags
        assert "var_99" in self.raised(96, 96.5)
        assert self.raised(96, 96.5, day=WEDNESDAY + timedelta(days=3)) == {}

    def test_the_high_raises_a_shorts_alerts_against_the_var_that_risk_gives_it(self):
        bars = bars_before(WEDNESDAY)
        today = LiveDay(
            bars.symbol, bars.calendar, run(bars, fit := calibrate(bars)), fit, WEDNESDAY
        )

        def raised(high):
            live = today.at(Bar(WEDNESDAY, 100, high, 100), today.shares.hours.end)
            return {a.kind: a for a in alerts_of(today, live, ALERT_KINDS) if a.kind != "range"}

        for level in 95, 99:
            var = fitted(WEDNESDAY, "24/7").risk(level=level, side="short").var
            assert f"short_var_{level}" not in raised(100 * math.exp(0.99 * var))
            alert = raised(100 * math.exp(1.01 * var))[f"short_var_{level}"]
            assert (alert.value, alert.limit) == pytest.approx((1.01 * var, var), rel=2e-3)
        assert self.raised(200, 201, kinds=ALERT_KINDS) == {}  # A reverse split.

    def test_a_young_forecast_and_a_split_raise_none(self):
        assert self.raised(89, 101, bars=bars_before(WEDNESDAY)[-29:]) == {}
        assert self.raised(49.8, 50.2) == {}

    def test_a_gap_on_the_day_of_a_report_is_no_split(self):
        reporting = replace(bars_before(WEDNESDAY), events=(Event(WEDNESDAY, "pre"),))
        assert "var_99" in self.raised(49.8, 50.2, bars=reporting)

    def test_a_currency_has_no_splits(self):
        franc = replace(bars_before(WEDNESDAY), symbol="EURCHF")
        assert "var_99" in self.raised(49.8, 50.2, bars=franc)
