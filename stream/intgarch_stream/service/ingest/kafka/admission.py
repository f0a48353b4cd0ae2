"""Which symbols a partition's engine may take on. The limit counts all of an instance's engines."""

import zlib
from collections.abc import Callable, Collection, Container, Iterable
from datetime import date

from intgarch.errors import InputError
from intgarch.market.symbols import check_symbol
from intgarch_stream.engine import Engine
from intgarch_stream.problems import Kind, Problems
from intgarch_stream.skips import Reason


class Admission:
    def __init__(
        self,
        feed: str,
        listed: Collection[str],
        limit: int,
        engines: Callable[[], Iterable[Engine]],
        taken: Container[str] = (),
        on_drop: Callable[[list[str]], None] = lambda symbols: None,
        problems: Problems | None = None,
    ) -> None:
        self.checksum = zlib.crc32("\n".join(sorted(listed)).encode())
        self._listed = frozenset(listed)
        self._limit, self._engines = limit, engines
        self._taken, self._on_drop = taken, on_drop
        self._problems = (problems or Problems()).about(feed=feed)
        self._idle: list[tuple[Engine, str]] = []
        self._searched_at: list[tuple[int, date | None, bool]] = []

    def wants(self, symbol: str) -> bool:
        if symbol in self._taken:
            return False
        if self._listed:
            return symbol in self._listed
        try:
            return check_symbol(symbol) == symbol
        except InputError:
            return False

    def refusal(self, symbol: str) -> Reason | None:
        if not self.wants(symbol):
            return "other_calendar" if symbol in self._taken else "unknown_symbol"
        if not (self._listed or self._has_room()):
            return "too_many_symbols"
        if any(symbol in each.symbols for each in self._engines()):
            self._problems.report(
                Kind.symbol_on_partitions,
                f"{symbol} comes on more than one partition, so its days will be published in "
                "parts and then corrected. Key the topic's messages by symbol.",
                [symbol],
            )
        return None

    def _has_room(self) -> bool:
        """At the limit, symbols that have stopped trading give up their places."""
        engines = list(self._engines())
        excess = sum(len(each.symbols) for each in engines) - self._limit + 1
        # Only a close, or its commit, can make a symbol idle, so there is no search for each tick.
        state = [(id(each), each.closed_day, bool(each.pending_symbols)) for each in engines]
        if excess > 0 and state != self._searched_at:
            self._searched_at = state
            self._idle = [(each, s) for each in engines for s in each.symbols if each.is_idle(s)]
        while excess > 0 and self._idle:
            engine, symbol = self._idle.pop()
            if engine.is_idle(symbol):
                engine.drop(symbol)
                self._on_drop([symbol])
                excess -= 1
        return excess <= 0
