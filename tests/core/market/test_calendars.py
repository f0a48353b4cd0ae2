from datetime import date, datetime

import numpy as np
import pytest

from intgarch.errors import InputError
from intgarch.market.calendars import get_calendar, guess_calendar, rolling_calendar

HOUR = 3600 * 10**9


def at(text):
    return int(datetime.fromisoformat(f"{text}+00:00").timestamp()) * 10**9


def hours(calendar, day):
    [found] = get_calendar(calendar).days_between(*[date.fromisoformat(day)] * 2)
    return found.start, found.end


def test_a_utc_day_holds_its_first_instant_and_not_the_next_midnight():
    calendar, midnight = get_calendar("24/7"), at("2026-01-01 00:00")
    assert calendar.day_at(midnight - 1).day == date(2025, 12, 31)
    assert calendar.day_at(midnight).day == date(2026, 1, 1)


@pytest.mark.parametrize(
    ("day", "start", "length"),
    [
        ("2026-03-07", "2026-03-06 22:00", 24),
        ("2026-03-08", "2026-03-07 22:00", 23),
        ("2026-03-09", "2026-03-08 21:00", 24),
        ("2026-11-01", "2026-10-31 21:00", 25),
        ("2026-11-02", "2026-11-01 22:00", 24),
    ],
)
def test_a_new_york_day_follows_both_clock_changes(day, start, length):
    assert hours("America/New_York 17:00", day) == (at(start), at(start) + length * HOUR)


@pytest.mark.parametrize("day_starts", ["01:30", "02:30", "00:00"])
@pytest.mark.parametrize("zone", ["America/New_York", "America/Santiago", "Australia/Lord_Howe"])
def test_days_tile_time_even_if_they_start_in_an_hour_that_is_skipped_or_repeated(zone, day_starts):
    days = rolling_calendar(zone, day_starts, None).days_between(
        date(2025, 12, 1), date(2027, 1, 31)
    )
    assert [each.end for each in days[:-1]] == [each.start for each in days[1:]]
    assert all(23 * HOUR <= each.end - each.start <= 25 * HOUR for each in days)


def test_sunday_evening_in_new_york_is_monday_and_saturday_is_no_day():
    calendar = get_calendar("America/New_York 17:00 mon-fri")
    assert calendar.day_at(at("2026-01-11 22:00")).day == date(2026, 1, 12)
    assert not calendar.is_open(at("2026-01-10 12:00"))
    assert calendar.span(date(2026, 1, 9), date(2026, 1, 12)) == 1
    assert calendar.days_per_year == 260


@pytest.mark.parametrize(
    ("day", "start", "end"),
    [
        ("2026-03-06", "14:30", "21:00"),
        ("2026-03-09", "13:30", "20:00"),
        ("2026-11-27", "14:30", "18:00"),
        ("1995-06-01", "13:30", "20:00"),
        ("2045-11-24", "14:30", "18:00"),
    ],
)
def test_nyse_hours_with_early_closes_in_any_year(day, start, end):
    assert hours("XNYS", day) == (at(f"{day} {start}"), at(f"{day} {end}"))


def test_a_holiday_is_no_gap_and_a_missed_trading_day_is():
    nyse = get_calendar("xnys")
    assert nyse.day_after(date(2039, 12, 30)).day == date(2040, 1, 3)
    days = np.array(["2026-11-24", "2026-11-25", "2026-11-27", "2026-12-02"], "datetime64[D]")
    assert nyse.spans(days).tolist() == [1, 1, 3]


def test_past_its_known_holidays_an_exchange_trades_on_weekdays_and_says_so(caplog):
    assert hours("XSHG", "2090-01-03") == (at("2090-01-03 01:30"), at("2090-01-03 07:01"))
    assert "Upgrade the exchange_calendars package" in caplog.text


def test_an_exchange_is_not_open_at_lunch():
    tokyo = get_calendar("XTKS")
    assert tokyo.is_open(at("2026-06-01 02:00"))
    assert not tokyo.is_open(at("2026-06-01 03:00"))


def test_without_a_named_exchange_only_a_long_absence_is_a_gap():
    days = np.array(["2001-09-10", "2001-09-17", "2001-10-15"], "datetime64[D]")
    assert guess_calendar(days).spans(days).tolist() == [1, 20]
    assert guess_calendar(np.datetime64("2026-01-01") + np.arange(30)).name == "24/7"


def test_a_calendar_is_made_again_from_its_name():
    calendar = rolling_calendar("Asia/Dubai", "9:05", ["Sunday-Thu"])
    assert get_calendar(calendar.name).day_after(date(2026, 1, 1)).day == date(2026, 1, 4)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("XNYSE", "Did you mean XNYS"),
        ("America/NewYork 17:00", "Did you mean America/New_York"),
        ("UTC 25:00", "not a time of day"),
        ("UTC 00:00 1-5", "not a weekday"),
        ("../../etc/passwd", "no time zone"),
        ("", "no calendar"),
    ],
)
def test_a_wrong_calendar_gets_a_remedy(name, remedy):
    with pytest.raises(InputError, match=remedy):
        get_calendar(name)
