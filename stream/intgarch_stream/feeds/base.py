"""What the service asks of a venue, whatever its protocol."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar, NamedTuple

from intgarch.errors import InputError
from intgarch.market.bars import Bar
from intgarch.market.calendars import Calendar
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.problems import Problems

_KEYS_OF_EVERY_VENUE = frozenset(
    {"venue", "name", "symbols", "history"}
    | {"calendar", "clock", "grace", "guard", "outage_tolerance"}
)


class Split(NamedTuple):
    """From `day` on, one old share is `ratio` new ones."""

    day: date
    ratio: float


@dataclass
class FeedHealth:
    """The state of a feed's connections, for `/readyz`, the metrics and the dashboard."""

    connections: int = 0
    connected: int = 0
    reconnects: int = 0
    last_error: str | None = None
    stopped: bool = False
    """A fatal error ended the feed; `last_error` gives the remedy."""
    refused_symbols: set[str] = field(default_factory=set)
    problems: Problems = field(default_factory=Problems)


class History(ABC):
    """A venue's candles. Each call keeps to the rate limit, and raises `FeedError` on failure."""

    lag_seconds: float = 1
    """How long a trade may take to show in `day_so_far`."""
    settle_seconds: float = 900
    """How long after a day's end its candle may still lack trades."""

    @abstractmethod
    async def finished_days(
        self, symbol: str, calendar: Calendar, first: date, last: date
    ) -> list[Bar]:
        """Official bars as traded, oldest first, on the calendar's boundaries.

        The caller names only days that have ended. Days with no trade, or that the venue cannot
        give whole, are left out.
        """

    @abstractmethod
    async def day_so_far(self, symbol: str, calendar: Calendar, day: date) -> Bar | None:
        """The open day up to now, where low may equal high, or `None` if it cannot be had."""

    async def splits(self, symbol: str, first: date, last: date) -> list[Split]:
        """All the splits in these days. Any other jump in the candles is taken as real."""
        return []

    @abstractmethod
    async def close(self) -> None: ...


class Venue:
    """One kind of feed: its defaults, and the config that it takes.

    Making one does no I/O, and raises an `InputError` naming the key if the config cannot work.
    """

    calendar: ClassVar[str] = "24/7"
    event_clock: ClassVar[bool] = False
    grace_seconds: ClassVar[float] = 5
    guard: ClassVar[bool] = False
    has_splits: ClassVar[bool] = True
    recheck_seconds: ClassVar[Sequence[float]] = (10, 900)
    """How long after each close the bar is checked against the official candle."""
    keys: ClassVar[frozenset[str]] = frozenset()
    """The config keys that this venue takes, besides those common to all venues."""

    def __init__(self, config: FeedConfig, clock: Callable[[], int] = time.time_ns) -> None:
        self.config = config
        self.clock = clock
        """The wall clock, by which a candle is known to be finished."""
        self.name = config.name or config.venue
        unset = FeedConfig(config.venue)
        for key in sorted(set(config.__struct_fields__) - _KEYS_OF_EVERY_VENUE - self.keys):
            if getattr(config, key) != getattr(unset, key):
                raise InputError(f"{key}: the {config.venue} venue does not take it. Remove it.")
        self.check_config()

    def check_config(self) -> None:
        """Raise an `InputError` that starts with the key, as in `url: ...`, for a bad value."""
