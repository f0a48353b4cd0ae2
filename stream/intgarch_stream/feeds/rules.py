"""What a feed's config means once its venue's defaults are filled in."""

import time
from collections.abc import Callable
from pathlib import Path

from intgarch.errors import InputError
from intgarch.market.calendars import Calendar, get_calendar, rolling_calendar
from intgarch.units import SECOND
from intgarch_stream.config.loading import error_prefix
from intgarch_stream.config.schema import CalendarConfig, Config, FeedConfig
from intgarch_stream.engine import Rules
from intgarch_stream.feeds import make_venue, venue_class
from intgarch_stream.feeds.base import Venue

# An event clock cannot see when an outage began or ended, only the ticks on either side.
_EVENT_OUTAGE_TOLERANCE = 60


def checked_venues(
    config: Config, clock: Callable[[], int] = time.time_ns
) -> list[tuple[Venue, Rules]]:
    """Each feed's venue and rules, with no I/O. An `InputError` names the key that is wrong."""
    venues = []
    for index, feed in enumerate(config.feeds):
        with error_prefix(f"feeds[{index}]."):
            venue = make_venue(feed, clock)
            venues.append((venue, rules_for(venue)))
            for file in feed.history:
                if not Path(file).is_file():
                    raise InputError(f"history: there is no file {file}. Correct or remove it.")
    return venues


def rules_for(venue: Venue) -> Rules:
    feed = venue.config
    event_clock = venue.event_clock if feed.clock is None else feed.clock == "event"
    tolerance = _EVENT_OUTAGE_TOLERANCE if event_clock else 0
    return Rules(
        calendar=calendar_of(feed),
        event_clock=event_clock,
        grace=_nanoseconds(feed.grace, venue.grace_seconds),
        guard=venue.guard if feed.guard is None else feed.guard,
        has_splits=venue.has_splits,
        outage_tolerance=_nanoseconds(feed.outage_tolerance, tolerance),
        max_symbols=0 if feed.symbols else feed.max_symbols,
    )


def calendar_of(feed: FeedConfig) -> Calendar:
    with error_prefix("calendar: "):
        if not isinstance(feed.calendar, CalendarConfig):
            return get_calendar(feed.calendar or venue_class(feed.venue).calendar)
        weekdays = feed.calendar.weekdays
        names = [weekdays] if isinstance(weekdays, str) else weekdays
        return rolling_calendar(feed.calendar.timezone, feed.calendar.day_starts, names)


def _nanoseconds(seconds: float | None, default: float) -> int:
    return round((default if seconds is None else seconds) * SECOND)
