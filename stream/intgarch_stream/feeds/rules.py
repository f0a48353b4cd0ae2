"""What a feed's config means once its venue's defaults are filled in."""

import math
import time
from collections.abc import Callable
from pathlib import Path

from intgarch.errors import InputError, error_prefix
from intgarch.market.calendars import Calendar, get_calendar, rolling_calendar
from intgarch.units import SECOND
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
        default = venue_class(feed.venue).calendar
        if not isinstance(feed.calendar, CalendarConfig):
            return get_calendar(feed.calendar or default)
        return get_calendar(_calendar_name(feed.calendar, default))


def _calendar_name(config: CalendarConfig, default: str) -> str:
    """The config's keys as `--calendar` would spell them. Settings alone adjust the default."""
    settings = {
        "sessions": ",".join(_listed(config.sessions)).replace(" ", "T"),
        "holidays": ",".join(_listed(config.holidays)).replace(" ", "_"),
        "auction": "" if config.auction is None else f"{math.ceil(config.auction)}s",
        "night_session": "true" if config.night_session else "",
        "find_sessions": "" if config.find_sessions is None else str(config.find_sessions),
    }
    words = [f"{key}={value}" for key, value in settings.items() if value]
    rolls = (config.timezone, config.day_starts, config.weekdays) != ("UTC", "00:00", None)
    if rolls and config.exchange:
        raise InputError("an exchange has its own timezone, day_starts and weekdays. Remove those.")
    if config.exchange or (words and not rolls):
        return " ".join([config.exchange or default, *words])
    weekdays = None if config.weekdays is None else _listed(config.weekdays)
    return " ".join([rolling_calendar(config.timezone, config.day_starts, weekdays).name, *words])


def _listed(value: tuple[str, ...] | str) -> list[str]:
    return [each.strip() for each in (value.split(",") if isinstance(value, str) else value)]


def _nanoseconds(seconds: float | None, default: float) -> int:
    return round((default if seconds is None else seconds) * SECOND)
