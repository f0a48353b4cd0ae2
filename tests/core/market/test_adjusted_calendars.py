"""Closing auctions, other weeks, and the settings that may follow a calendar's name."""

from datetime import date, datetime

import numpy as np
import pytest

from intgarch.errors import InputError
from intgarch.market.calendars import get_calendar, guess_calendar
from intgarch.units import HOUR, MINUTE, to_nanoseconds

NIGHTS = "Asia/Shanghai 18:00 mon-fri night_session=true"


def at(text):
    return to_nanoseconds(datetime.fromisoformat(text))


def day_of(calendar, text):
    """The day that holds a moment, or `None` if that is outside the hours."""
    found = get_calendar(calendar).day_at(at(text))
    return str(found.day) if found.start <= at(text) else None


@pytest.mark.parametrize(
    ("calendar", "auction", "later_trading"),
    [
        ("XLON", "2024-06-03 16:35:29+01:00", "2024-06-03 16:50+01:00"),
        ("XLON", "2024-12-24 12:35:10+00:00", "2024-12-24 16:35+00:00"),
        ("XHKG", "2024-06-03 16:09:59+08:00", "2024-06-03 16:15+08:00"),
        ("XTKS", "2024-06-03 15:00:00+09:00", "2024-06-03 15:30+09:00"),
        ("XTKS", "2025-06-02 15:30:00+09:00", "2025-06-02 16:30+09:00"),
        ("XNSE auction=20m", "2024-06-03 15:49+05:30", "2024-06-03 15:50+05:30"),
        ("XLON auction=0", "2024-06-03 16:29:59+01:00", "2024-06-03 16:35+01:00"),
    ],
)
def test_the_closing_auction_is_in_its_day_and_later_trading_is_not(
    calendar, auction, later_trading
):
    assert day_of(calendar, auction) == auction[:10]
    assert day_of(calendar, later_trading) is None


def test_no_trade_is_expected_while_the_auction_is_called():
    assert get_calendar("XLON").is_open(at("2024-06-03 16:29:59+01:00"))
    assert not get_calendar("XLON").is_open(at("2024-06-03 16:31+01:00"))


def test_added_sessions_and_holidays_change_the_next_day_and_the_gaps():
    name = "nse holidays=2026-01-15 sessions=2026-11-08T18:00-19:15, 2026-02-01"
    calendar = get_calendar(name)
    assert get_calendar(calendar.name) == calendar and calendar.kind == "XNSE"
    assert calendar.day_after(date(2026, 1, 14)).day == date(2026, 1, 16)
    assert calendar.span(date(2026, 1, 14), date(2026, 1, 16)) == 1
    assert calendar.span(date(2026, 1, 30), date(2026, 2, 2)) == 2
    assert day_of(name, "2026-02-01 09:15+05:30") == "2026-02-01"
    assert day_of(name, "2026-11-08 19:14+05:30") == "2026-11-08"
    assert day_of(name, "2026-11-08 12:00+05:30") is None


def test_a_closed_day_has_the_hours_that_were_usual_at_the_time():
    days = get_calendar("XTKS").possible_days
    assert days.day_from(date(2024, 6, 1)).bell == at("2024-06-01 15:00+09:00")
    assert days.day_from(date(2025, 6, 1)).bell == at("2025-06-01 15:30+09:00")


def test_fridays_night_is_mondays_and_the_weekend_is_a_pause():
    assert day_of(NIGHTS, "2021-08-13 21:00+08:00") == "2021-08-16"
    assert day_of(NIGHTS, "2021-08-14 02:29+08:00") == "2021-08-16"
    assert day_of(NIGHTS, "2021-08-12 21:00+08:00") == "2021-08-13"
    assert day_of(NIGHTS, "2021-12-31 21:00+08:00") == "2022-01-03"
    assert day_of(f"{NIGHTS} holidays=2021-08-16", "2021-08-13 21:00+08:00") == "2021-08-17"
    calendar, sunday = get_calendar(NIGHTS), at("2021-08-15 12:00+08:00")
    assert not calendar.is_open(sunday)
    assert calendar.day_at(sunday).overlap(sunday, sunday + 6 * HOUR + MINUTE) == MINUTE


def days_on(weekmask, first, last):
    days = np.arange(first, last, dtype="datetime64[D]")
    return days[np.is_busday(days, weekmask)]


def test_the_guessed_week_is_the_one_that_the_market_keeps_now():
    gulf = days_on("Sun Mon Tue Wed Thu", "2015-01-04", "2021-12-31")
    calendar = guess_calendar(gulf)
    assert get_calendar(calendar.name).day_after(date(2021, 12, 23)).day == date(2021, 12, 26)
    assert calendar.days_per_year == 252
    assert set(calendar.spans(np.delete(gulf, [10, 11, 12]))) == {1}
    stray_friday = np.append(gulf, np.datetime64("2021-12-31"))
    assert guess_calendar(stray_friday).name == calendar.name
    since = days_on("Mon Tue Wed Thu Fri", "2022-01-03", "2022-01-15")
    assert guess_calendar(np.concatenate([gulf, since])).name == "weekdays"
    currency = days_on("Sun Mon Tue Wed Thu Fri", "2021-01-03", "2021-12-31")
    assert guess_calendar(currency).name == "weekdays"


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("XNSE holiday=2026-01-15", "Did you mean holidays"),
        ("XNSE holidays=2026-02-30", "not a day"),
        ("XNSE holidays=", "not a day"),
        ("XNSE holidays=2026-01-15 holidays=2026-01-16", "given twice"),
        ("XNSE holidays=2026-01-15 sessions=2026-01-15", "both a session and a holiday"),
        ("XNSE sessions=2026-11-08T18:00", "has no end"),
        ("XNSE sessions=2026-01-17T15:00-14:00", "overlap"),
        ("XNSE auction=2h", "up to an hour"),
        ("XNSE night_session=true", "leave the night out"),
        ("XNSE find_sessions=maybe", "neither true nor false"),
        ("24/7 auction=5m", "run into the next day"),
        ("holidays=2026-01-15", "no calendar"),
    ],
)
def test_a_wrong_setting_gets_a_remedy(name, remedy):
    with pytest.raises(InputError, match=remedy):
        get_calendar(name)
