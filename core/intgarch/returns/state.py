"""Where the return model stands after a bar."""

import msgspec

from intgarch.market.bars import Bar
from intgarch.market.calendars import Calendar
from intgarch.market.events import EventDay
from intgarch.market.recent import Recent
from intgarch.returns.echo import EchoMemory
from intgarch.returns.level import ReturnMemory


class ReturnState(msgspec.Struct, frozen=True, gc=False):
    """All that a step or a forecast needs beside the model."""

    calendar: Calendar
    bar: Bar
    events: tuple[EventDay, ...]
    """The known events that may still move a day after `bar`."""
    recent: Recent
    memory: ReturnMemory
    ewma_variance: float
    echo: EchoMemory | None
    """None if the model gives the echo no weight."""
    locked: float = 0.0
    """`Move.locked` of the last day that was not unchanged."""
    span: int = 1
    """`Move.span` of the last day."""
