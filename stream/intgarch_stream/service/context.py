"""What the parts of a running service share."""

import asyncio
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field

from prometheus_client import Histogram

from intgarch.errors import IntGarchError
from intgarch_stream.chores import Chores
from intgarch_stream.config.schema import Config
from intgarch_stream.errors import StoreError
from intgarch_stream.problems import Kind, Problems, Subject
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.store.redis.errors import is_outage
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.writer import Outcome, Writer


def _publish_delay() -> Histogram:
    return Histogram(
        "intgarch_close_publish_delay_seconds",
        "From the end of grace until a symbol's forecast was in Redis, on wall-clock feeds.",
        buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800),
        registry=None,
    )


class UnwritableSymbols:
    """The registry's problems of that kind, by symbol."""

    def __init__(self, problems: Problems) -> None:
        self._problems, self._open = problems, problems.by_subject(Kind.symbol_unwritable)

    def __len__(self) -> int:
        return len(self._open)

    def __iter__(self) -> Iterator[str]:
        return (subject.symbol for subject in self._open if subject.symbol)

    def __contains__(self, symbol: object) -> bool:
        return self.reason(str(symbol)) is not None

    def reason(self, symbol: str) -> str | None:
        problem = self._open.get(Subject(symbol=symbol)) if self._open else None
        return problem.message if problem else None

    def note(self, symbol: str, outcome: Outcome) -> None:
        """Take the outcome of a write. An outage is no trouble of the symbol's, and is raised."""
        if is_outage(outcome):
            raise outcome
        if isinstance(outcome, IntGarchError):
            cause = f"{symbol} cannot be written. " if isinstance(outcome, StoreError) else ""
            self._problems.about(symbol=symbol).report(Kind.symbol_unwritable, f"{cause}{outcome}")
        elif symbol in self:
            self._problems.about(symbol=symbol).report(Kind.symbol_unwritable, None)


@dataclass
class Context:
    config: Config
    store: Store
    writer: Writer
    refitter: Refitter
    chores: Chores
    clock: Callable[[], int]
    steady: Callable[[], int] | None = None
    """A clock that is never set, by which engines notice that the host has leapt or paused."""
    publish_delay: Histogram = field(default_factory=_publish_delay)
    alerts: dict[str, Counter[str]] = field(default_factory=dict)
    """How many alerts each feed has sent, by kind."""
    events_read: asyncio.Event = field(default_factory=asyncio.Event)
    """Set once the event files have been tried for all the symbols that are expected."""

    def __post_init__(self) -> None:
        self.problems = self.chores.problems
        self.unwritable = UnwritableSymbols(self.problems)

    def release(self, symbols: Collection[str]) -> None:
        """This instance has stopped reading them, so it cannot tell whether they can be written."""
        self.writer.forget(symbols)
        for symbol in symbols:
            self.unwritable.note(symbol, None)
