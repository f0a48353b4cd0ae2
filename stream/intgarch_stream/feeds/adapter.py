"""An adapter holds one connection's conversation with a venue, and knows no socket."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from intgarch.units import DAY
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.engine import Engine
from intgarch_stream.feeds.decoding.stamps import parse_time
from intgarch_stream.feeds.reporter import Reporter

# No venue replays this many trades, so an id further back means that its numbering restarted.
_LONGEST_REPLAY = 10_000


class Link(Protocol):
    """What an adapter may ask of its connection. Nothing here waits."""

    config: FeedConfig
    symbols: Sequence[str]
    engine: Engine
    reporter: Reporter

    def send(self, message: object, completes: Sequence[str] = ()) -> None:
        """Queue text as it is, or anything else as JSON.

        It `completes` the subscription of these symbols, whose outage ends once it is sent.
        """

    def subscribed(self) -> None:
        """Report that the subscription is live. Calling this again is harmless."""

    def replace_frame(self, frame: bytes) -> None:
        """Have this frame received next, in place of the current one."""


class Adapter(ABC):
    """Made afresh for each connection. It raises `FeedError` to reconnect, or `FatalFeedError`."""

    def __init__(self, link: Link) -> None:
        self.link, self.config, self.symbols = link, link.config, link.symbols
        self.engine, self.reporter = link.engine, link.reporter
        self.heard = False
        """Set it on each trade or subscribed heartbeat, and never on the answer to a ping."""

    @abstractmethod
    def open(self) -> None:
        """Send whatever comes first. Frames may already have been received."""

    @abstractmethod
    def receive(self, frame: bytes) -> None:
        """Give the frame's ticks to the engine, and count what is skipped."""


@dataclass(slots=True)
class _Latest:
    trade_id: int
    time: int


class NumberedAdapter(Adapter):
    """For a venue where each symbol's trade ids rise by one, so that lost ticks show."""

    def __init__(self, link: Link) -> None:
        super().__init__(link)
        self._subscribed = frozenset(self.symbols)
        self._latest: dict[str, _Latest] = {}

    def tick(self, symbol: str, price: float, time: int, trade_id: int) -> None:
        self.engine.tick(symbol, price, time, trade_id)
        try:
            latest = self._latest[symbol]
        except KeyError:
            if symbol in self._subscribed:
                self._latest[symbol] = _Latest(trade_id, time)
            return
        step = trade_id - latest.trade_id
        if step != 1:
            if -_LONGEST_REPLAY <= step <= 0:
                return
            if step > 1:
                self.report_missed([symbol], latest.time, time)
        latest.trade_id = trade_id
        latest.time = time

    def stamped_tick(self, symbol: str, price: float, stamp: str, trade_id: int) -> None:
        try:
            time = parse_time(stamp)
        except ValueError:
            self.engine.skips.add("bad_time", (symbol, stamp))
        else:
            self.tick(symbol, price, time, trade_id)

    def report_missed(self, symbols: Sequence[str], *stamps: int) -> None:
        """Report ticks lost between two stamps, ignoring a stamp over a week from now."""
        now = self.engine.now()
        near = [min(stamp, now) for stamp in stamps if abs(stamp - now) < 7 * DAY] or [now]
        self.engine.missed(symbols, min(near), max(near))
