"""What every feed of the service has, whatever it reads."""

from abc import ABC, abstractmethod
from typing import Literal

from intgarch.errors import IntGarchError
from intgarch_stream.chores import together
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.errors import first_of
from intgarch_stream.feeds.base import FeedHealth, Venue
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.ingest.checkpointer import Checkpointer
from intgarch_stream.service.ingest.feed_checks import FeedChecks
from intgarch_stream.service.ingest.taken_symbols import TakenSymbols
from intgarch_stream.service.sources.history_files import HistoryFiles
from intgarch_stream.skips import Skips

Role = Literal["starting", "standby", "active", "stopped"]


class Feed(ABC):
    """A feed has a checkpointer for each engine that it runs at present: on standby, none."""

    def __init__(self, context: Context, venue: Venue, rules: Rules) -> None:
        self.name = venue.name
        self.venue = venue
        self.rules = rules
        self.role: Role = "starting"
        self.health = FeedHealth(problems=context.problems.about(feed=self.name))
        self.skips = Skips(self.name)
        self.checkpointers: list[Checkpointer] = []
        self.lost_days = False
        """Whether the feed stopped while it held closed days that Redis had not taken."""
        self._context = context
        self._earlier_ticks = 0
        self._taken = TakenSymbols(context, venue.config, self.name, rules.calendar.name)
        self._history = HistoryFiles(context, venue.config, self.name, rules.calendar, self._taken)
        self._checks = FeedChecks(
            context.chores, self.name, self.skips, lambda: self.ticks, lambda: self.engines
        )

    @property
    def is_starting(self) -> bool:
        """Whether it has yet to find out its role, or to store its history."""
        return self.role == "starting" or (
            self.role == "active" and not self._history.loaded.is_set()
        )

    @property
    def engines(self) -> list[Engine]:
        return [checkpointer.engine for checkpointer in self.checkpointers]

    @property
    def ticks(self) -> int:
        return self._earlier_ticks + sum(engine.ticks for engine in self.engines)

    def symbols(self) -> list[str]:
        return [symbol for engine in self.engines for symbol in engine.symbols]

    async def run(self) -> None:
        """Until cancelled, or an error that retrying cannot mend. Other feeds carry on."""
        try:
            with self._checks.listening():
                await together(self._run(), self._checks.run())
        except* IntGarchError as errors:
            self._stop(str(first_of(errors)))

    def reload_history(self, symbol: str) -> None:
        self._history.load_again()

    @abstractmethod
    async def _run(self) -> None: ...

    def _stop(self, reason: str) -> None:
        self.role, self.health.stopped, self.health.last_error = "stopped", True, reason
        self.health.problems.clear(*(kind for kind in Kind if kind.lapses_after is None))
        self.health.problems.report(Kind.feed_stopped, f"{self.name} has stopped. {reason}")

    def _drop_checkpointer(self, checkpointer: Checkpointer) -> None:
        self.checkpointers.remove(checkpointer)
        self._earlier_ticks += checkpointer.engine.ticks
        self._context.release(checkpointer.engine.symbols)
