"""Which stored events outlive a new copy of their calendar."""

from datetime import UTC, date, datetime, timedelta

import pytest

from intgarch.market.calendars import get_calendar
from intgarch.market.events import Event
from intgarch.units import to_nanoseconds
from intgarch_stream.ledger.events import Entry, EventUpdate, events_of, pack

TODAY = date(2024, 7, 31)  # a Wednesday, whose bar has not closed
NOW = to_nanoseconds(datetime(2024, 7, 31, 11, tzinfo=UTC))
OWN, OTHER = 1, 2


def report(days_ahead, kind="earnings"):
    return Event(TODAY + timedelta(days_ahead), "post", kind)


def after(stored, listed, source=OWN, others_from=0, now=NOW):
    """The days ahead of ABC's events. The file lists another symbol too."""
    entries = {
        "ABC": [Entry(report(each), source) for each in listed],
        "XYZ": [Entry(report(others_from), source)],
    }
    schedule = EventUpdate(entries, frozenset([source]), now).applied_to(
        pack(Entry(report(each), OWN) for each in stored),
        "abc",
        get_calendar("XNYS"),
        TODAY - timedelta(1),
    )
    return [(each.date - TODAY).days for each in events_of(schedule)]


@pytest.mark.parametrize(
    ("stored", "listed", "source", "expected"),
    [
        pytest.param([-91, 6], [8], OWN, [-91, 8], id="moved"),
        pytest.param([-91, 6], [50], OTHER, [-91, 50], id="moved by another file"),
        pytest.param([-91, 6], [], OWN, [-91], id="withdrawn"),
        pytest.param([-91, 0], [], OWN, [-91], id="withdrawn on the day"),
        pytest.param([-91, 6], [], OTHER, [-91, 6], id="another symbol's file"),
        pytest.param([-1], [], OWN, [-1], id="last night's has left the calendar"),
        pytest.param([-1], [90], OWN, [-1, 90], id="the next quarter is listed"),
        pytest.param([-91, -2], [6], OWN, [-91, 6], id="an estimate that passed"),
        pytest.param([-182, -91], [-182], OWN, [-182], id="a past row is deleted"),
        pytest.param([-273, -140, -50], [-182, -91], OTHER, [-273, -182, -91, -50], id="history"),
    ],
)
def test_a_new_calendar_replaces_what_it_covers(stored, listed, source, expected):
    assert after(stored, listed, source) == expected


def test_tonights_report_outlives_a_calendar_that_starts_tomorrow():
    assert after([0], [], others_from=1) == [0]


def test_for_old_prices_what_is_to_come_is_judged_by_the_last_bar():
    assert after([-91, -1], [], now=2 * NOW) == [-91]
