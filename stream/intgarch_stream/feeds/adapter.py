"""An adapter holds one connection's conversation with a venue, and knows no socket."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from intgarch.units import DAY
from intgarch_stream.engine import Engine
from intgarch_stream.feeds.decoding.stamps import parse_time

# No venue replays this many trades, so an id further back means that its numbering restarted.
_LONGEST_REPLAY = 10_000


class Link(Protocol):
    """What an adapter may ask of its connection. Nothing here waits."""

    @property
    def has_connected(self) -> bool:
        """Whether the feed has worked since it started, so that a refusal may well pass."""

    def send(self, message: object, completes: Sequence[str] = ()) -> None:
        """Queue text as it is, or anything else as JSON.

        It `completes` the subscription of these symbols, whose outage ends once it is sent.
        """

    def subscribed(self) -> None:
        """Report that the subscription is live. Calling this again is harmless."""

    def refuse(self, symbols: Iterable[str], remedy: str) -> None:
        """Report symbols that the venue lacks. Raises `FatalFeedError` if it lacks them all."""

    def accept(self, symbols: Iterable[str]) -> None:
        """Report symbols that the venue has, even if it refused them earlier."""

    def warn(self, text: str) -> None:
        """Report an error that the connection survives."""

    def notice(self, family: Hashable, kind: Hashable, text: str) -> None:
        """Log this, unless the feed has logged one of its kind, or many of its family."""

    def replace_frame(self, frame: bytes) -> None:
        """Have this frame received next, in place of the current one."""


class Adapter(ABC):
    """Made afresh for each connection. It raises `FeedError` to reconnect, or `FatalFeedError`."""

    def __init__(self, symbols: Sequence[str], engine: Engine, link: Link) -> None:
        self.symbols = symbols
        self.engine = engine
        self.link = link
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


class NumberedTrades:
    """Passes ticks on, and reports lost ones, where each symbol's trade ids rise by one."""

    def __init__(self, symbols: Sequence[str], engine: Engine) -> None:
        self._engine = engine
        self._symbols = frozenset(symbols)
        self._latest: dict[str, _Latest] = {}

    def tick(self, symbol: str, price: float, time: int, trade_id: int) -> None:
        self._engine.tick(symbol, price, time, trade_id)
        try:
            latest = self._latest[symbol]
        except KeyError:
            if symbol in self._symbols:
                self._latest[symbol] = _Latest(trade_id, time)
            return
        step = trade_id - latest.trade_id
        if step != 1:
            if -_LONGEST_REPLAY <= step <= 0:
                return
            if step > 1:
                report_missed(self._engine, [symbol], latest.time, time)
        latest.trade_id = trade_id
        latest.time = time

    def stamped_tick(self, symbol: str, price: float, stamp: str, trade_id: int) -> None:
        try:
            time = parse_time(stamp)
        except ValueError:
            self._engine.skips.add("bad_time", (symbol, stamp))
        else:
            self.tick(symbol, price, time, trade_id)


def report_missed(engine: Engine, symbols: Sequence[str], before: int, after: int) -> None:
    """Report ticks lost between two stamps, ignoring a stamp over a week from now."""
    now = engine.now()
    stamps = [min(stamp, now) for stamp in (before, after) if abs(stamp - now) < 7 * DAY] or [now]
    engine.missed(symbols, min(stamps), max(stamps))
