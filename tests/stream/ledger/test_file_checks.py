from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from intgarch.errors import InputError
from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, HOUR, to_nanoseconds
from intgarch_stream.ledger.file_checks import checked_bars
from tests.support.made_bars import made_bars

BARS = made_bars(3)
LAST_NOON = BARS.calendar.day_from(BARS.bar(-1).day).start + 12 * HOUR


def test_a_day_that_has_not_ended_is_left_out_or_for_a_replay_partial():
    assert len(checked_bars(BARS, LAST_NOON, LAST_NOON)) == 2
    kept = checked_bars(BARS, LAST_NOON, LAST_NOON, keep_open_day=True)
    assert kept.partial.tolist() == [False, False, True]


@pytest.mark.parametrize(("saved", "partial"), [(LAST_NOON, True), (LAST_NOON + 12 * HOUR, False)])
def test_a_last_day_is_partial_if_the_file_was_saved_before_it_ended(saved, partial):
    assert checked_bars(BARS, LAST_NOON + 9 * DAY, saved).partial.tolist() == [
        False,
        False,
        partial,
    ]


def test_a_mistyped_year_is_refused_and_a_series_that_runs_on_past_today_is_not(caplog):
    with pytest.raises(InputError, match="2030-01-03, in the future"):
        checked_bars(replace(BARS, day=BARS.day + np.array([0, 0, 3653])), LAST_NOON, LAST_NOON)
    assert len(checked_bars(BARS, LAST_NOON - 2 * DAY, LAST_NOON - 2 * DAY)) == 3
    assert "bars in the future" in caplog.text


@pytest.mark.parametrize(
    ("day", "saved", "partial"),
    [
        ("2026-01-14", "2026-01-14T20:30Z", True),
        ("2026-01-14", "2026-01-14T21:10Z", False),
        ("2026-07-14", "2026-07-14T19:50Z", True),
        ("2026-07-14", "2026-07-14T20:10Z", False),
    ],
)
def test_on_weekdays_a_download_after_new_yorks_close_is_whole(caplog, day, saved, partial):
    bars = replace(
        BARS, calendar=get_calendar("weekdays"), day=np.datetime64(day) - np.arange(3)[::-1]
    )
    now = to_nanoseconds(datetime.fromisoformat(saved))
    assert checked_bars(bars, now, now).partial.tolist() == [False, False, partial]
    assert bool(caplog.text) == partial
