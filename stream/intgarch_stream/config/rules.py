"""The former home of `feeds.rules`, until its last importer has moved."""

from intgarch.market.calendars import Calendar
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.feeds import rules
from intgarch_stream.feeds.rules import checked_venues, rules_for

__all__ = ["calendar_of", "checked_venues", "rules_for"]


def calendar_of(feed: FeedConfig, _default: str) -> Calendar:
    return rules.calendar_of(feed)
