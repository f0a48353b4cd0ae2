"""A checkpoint that is restored on another calendar than it was made on."""

import pytest

from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, HOUR
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.skips import Skips
from tests.support.loopback import Clock

MONDAY = 1_772_409_600 * 10**9  # 2026-03-02


def days_after_change(old, new, changed_at):
    """A trade each half past the hour at 100 plus the hour, from Sunday to Tuesday's end."""
    clock = Clock(MONDAY - DAY)

    def start(calendar):
        return Engine("A", Rules(calendar=get_calendar(calendar), grace=0), Skips(""), clock)

    engine = start(old)
    engine.resume("A")
    for hour in range(-24, 49):
        clock.now = MONDAY + hour * HOUR
        engine.advance()
        if hour == changed_at:
            before, engine = engine, start(new)
            saved = before.checkpoint("A", changed_only=False)
            engine.restore(
                before.open_day.day, before.closed_day, saved, clock.now, get_calendar(old)
            )
            engine.resume("A")
        clock.now += HOUR // 2
        engine.tick("A", 100 + hour, clock.now)
    closings = engine.pending("A").values()
    return {c.day.day: (c.bar.low, c.bar.high, c.partial, c.missed) for c in closings if c.bar}


@pytest.mark.parametrize(
    ("old", "new", "hour", "monday", "tuesday"),
    [
        ("24/7", "24/7 holidays=2026-12-25", 12, (100, 123, False, None), (124, 147, False, None)),
        ("XNYS", "XNYS auction=31m", 18, (114, 121, False, None), (138, 145, False, None)),
        ("XNYS", "XNYS auction=31m", 26, (114, 120, False, None), (138, 145, False, None)),
        # The new Monday began six hours earlier, and those ticks went into Sunday's bar.
        ("24/7", "UTC 18:00", 12, (100, 117, True, 0.25), (118, 141, False, None)),
        # The new Monday has ended, and the bar holds two hours of the new Tuesday.
        ("24/7", "UTC 18:00", 20, (100, 119, True, None), (120, 141, True, 2 / 24)),
        # The old market was shut, so the new Tuesday lacks its first two hours.
        ("XNYS", "24/7", 26, (114, 120, False, None), (126, 147, True, 2 / 24)),
    ],
)
def test_the_open_day_carries_over_and_is_partial_only_if_its_hours_changed(
    old, new, hour, monday, tuesday
):
    days = days_after_change(old, new, hour)
    assert (days[2], days[3]) == (monday, tuesday)
