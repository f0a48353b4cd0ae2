"""Event files and frames, such as earnings calendars. Reading one imports polars, which is slow."""

from dataclasses import replace

from intgarch.market.bars import Bars
from intgarch.market.events import Events, tidy


def with_events(bars: Bars, events: object) -> Bars:
    """The bars with their events from a path, a frame or a list of them. None keeps theirs."""
    return bars if events is None else replace(bars, events=events_for(bars.symbol, events))


def with_more_events(bars: Bars, events: object) -> Bars:
    """The bars with these events beside their own."""
    return replace(bars, events=tidy((*bars.events, *events_for(bars.symbol, events))))


def events_for(symbol: str, events: object) -> Events:
    from intgarch.files.events.listing import events_of
    from intgarch.files.events.reader import read_events

    return events_of(symbol, read_events(events))
