"""What the parts of a running service share."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from intgarch.errors import IntGarchError
from intgarch_stream.config.schema import Config
from intgarch_stream.errors import StoreError
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.store.store import Store
from intgarch_stream.store.writer import Outcome, Writer

log = logging.getLogger(__name__)


@dataclass
class Context:
    config: Config
    store: Store
    writer: Writer
    refitter: Refitter
    clock: Callable[[], int]
    on_close_published: Callable[[float], None] = lambda seconds: None
    """Told how long after the end of grace each wall-clock close reached Redis."""
    troubled: dict[str, str] = field(default_factory=dict)
    """The symbols that cannot be written, and why."""
    refusals: dict[str, str] = field(default_factory=dict)
    """The kinds of write that Redis did not take when last tried, and why."""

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
            log.error("%s", outcome)
