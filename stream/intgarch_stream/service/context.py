"""What the parts of a running service share."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from prometheus_client import Histogram

from intgarch.errors import IntGarchError
from intgarch_stream.config.schema import Config
from intgarch_stream.errors import StoreError
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.service.commits import Commits
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.writer import Outcome, Writer

log = logging.getLogger(__name__)


def _publish_delay() -> Histogram:
    return Histogram(
        "intgarch_close_publish_delay_seconds",
        "From the end of grace until a symbol's forecast was in Redis, on wall-clock feeds.",
        buckets=(0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300, 1800),
        registry=None,
    )


@dataclass
class Context:
    config: Config
    store: Store
    writer: Writer
    refitter: Refitter
    clock: Callable[[], int]
    steady: Callable[[], int] | None = None
    """A clock that is never set, by which engines notice that the host has leapt or paused."""
    commits: Commits = field(default_factory=Commits)
    publish_delay: Histogram = field(default_factory=_publish_delay)
    troubled: dict[str, str] = field(default_factory=dict)
    """The symbols that cannot be written, and why."""
    refusals: dict[str, str] = field(default_factory=dict)
    """The kinds of write that Redis did not take when last tried, and why."""
    alerts: dict[str, Counter[str]] = field(default_factory=dict)
    """How many alerts each feed has sent, by kind."""
    _warnings: set[str] = field(default_factory=set)

    def warn_once(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.add(text)
            log.warning("%s", text)

    def note_write(self, kind: str, error: StoreError | None) -> None:
        if error is None:
            self.refusals.pop(kind, None)
        else:
            self.refusals[kind] = str(error)

    def note(self, symbol: str, outcome: Outcome) -> None:
        """Log a symbol's trouble when it starts, not each time that it is met."""
        if not isinstance(outcome, IntGarchError):
            self.troubled.pop(symbol, None)
        elif self.troubled.get(symbol) != str(outcome):
            self.troubled[symbol] = str(outcome)
            of_symbol = f"{symbol} cannot be written. " if isinstance(outcome, StoreError) else ""
            log.error("%s%s", of_symbol, outcome)
