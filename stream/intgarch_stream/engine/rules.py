"""How one feed's ticks become bars. Durations are in nanoseconds."""

from dataclasses import dataclass

from intgarch.market.calendars import Calendar
from intgarch.market.ticks import GRACE


@dataclass(frozen=True, kw_only=True)
class Rules:
    calendar: Calendar
    event_clock: bool = False
    grace: int = GRACE
    guard: bool = False
    has_splits: bool = True
    """Whether a jump in the market's prices can be a split."""
    outage_tolerance: int = 0
    max_symbols: int = 0
    """How many symbols a feed that lists none may take on."""
