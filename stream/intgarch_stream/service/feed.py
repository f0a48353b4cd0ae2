"""One feed of the service, and how a WebSocket feed is run under its lease."""

import asyncio
import logging
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Literal

from intgarch.errors import IntGarchError
from intgarch_stream.engine import Engine, Rules
from intgarch_stream.errors import LeaseLostError, StoreError, first_of
from intgarch_stream.feeds.base import FeedHealth, Venue
from intgarch_stream.service.candles import Candles
from intgarch_stream.service.context import Context
from intgarch_stream.service.history_files import load_history_files
from intgarch_stream.service.keeper import Keeper
from intgarch_stream.skips import Skips
from intgarch_stream.store.lease import Checkpoint, Lease

log = logging.getLogger(__name__)

Role = Literal["starting", "standby", "active", "stopped"]

_TIME_TO_SAVE_SECONDS = 8


class Feed(ABC):
    """A feed has a keeper for each engine that it runs at present: on standby, none."""

    def __init__(self, context: Context, venue: Venue, rules: Rules) -> None:
        self.name = venue.name
        self.venue = venue
        self.rules = rules
        self.role: Role = "starting"
        self.health = FeedHealth()
        self.skips = Skips(self.name)
        self.keepers: list[Keeper] = []
        self.unsaved = False
        """It stopped while Redis could not take its open day."""
        self._context = context
        self._earlier_ticks = 0
        self._history_lost = asyncio.Event()

    @property
    def ticks(self) -> int:
        return self._earlier_ticks + sum(keeper.engine.ticks for keeper in self.keepers)

    def symbols(self) -> list[str]:
        return [symbol for keeper in self.keepers for symbol in keeper.engine.days.tracks]

    async def run(self) -> None:
        """Until cancelled, or an error that retrying cannot mend. Other feeds carry on."""
        try:
            await self._run()
        except* IntGarchError as errors:
            self._stop(str(first_of(errors)))

    def reload_history(self, symbol: str) -> None:
        self._history_lost.set()

    @abstractmethod
    async def _run(self) -> None: ...

    def _stop(self, reason: str) -> None:
        self.role, self.health.stopped, self.health.last_error = "stopped", True, reason
        log.error("%s has stopped. %s", self.name, reason)

    def _start_keeper(self, symbols: Iterable[str], lease: Lease, checkpoint: Checkpoint) -> Keeper:
        engine = Engine(symbols, self.rules, self.skips, self._context.clock)
        keeper = Keeper(self._context, engine, lease)
        keeper.restore(checkpoint)
        self.keepers.append(keeper)
        return keeper

    async def _finish_keeper(self, keeper: Keeper) -> None:
        try:
            async with asyncio.timeout(_TIME_TO_SAVE_SECONDS):
                await keeper.finish()
        except (StoreError, TimeoutError) as error:
            self.unsaved = True
            log.error(
                "%s: the ticks since the last checkpoint could not be saved; the next start will "
                "repair or flag their days. %s",
                self.name,
                error,
            )
        except LeaseLostError:
            pass
        finally:
            self._drop_keeper(keeper)

    def _drop_keeper(self, keeper: Keeper) -> None:
        self.keepers.remove(keeper)
        self._earlier_ticks += keeper.engine.ticks
        self._context.writer.forget(keeper.engine.days.tracks)

    async def _load_history(self) -> None:
        await load_history_files(self._context, self.venue.config, self.rules.calendar)

    async def _reload_history_when_lost(self) -> None:
        while True:
            await self._history_lost.wait()
            self._history_lost.clear()
            await self._load_history()


class SocketFeed(Feed):
    """Read by whichever service holds its lease."""

    _candles: Candles | None = None

    def reload_history(self, symbol: str) -> None:
        super().reload_history(symbol)
        if self._candles is not None:
            self._candles.request(symbol)

    async def _run(self) -> None:
        config = self._context.config
        while True:
            lease = Lease(self._context.store, self.name)
            checkpoint = await lease.wait_and_take(config.redis.lease, self._note_wait)
            self._context.note_write(f"lease of {self.name}", None)
            keeper = self._start_keeper(self.venue.config.symbols, lease, checkpoint)
            if self.role == "standby":
                log.info("%s: taking over.", self.name)
            self.role = "active"
            try:
                await self._hold_unless_cancelled(keeper)
            except* LeaseLostError:
                log.warning("%s: another service has taken over.", self.name)
            finally:
                await self._finish_keeper(keeper)

    def _note_wait(self, error: StoreError | None) -> None:
        self._context.note_write(f"lease of {self.name}", error)
        if error is None and self.role != "standby":
            self.role = "standby"
            log.info("%s: on standby, as another service holds a feed of this name.", self.name)

    async def _hold_unless_cancelled(self, keeper: Keeper) -> None:
        """A task group that fails while being cancelled drops the cancellation; this keeps it."""
        holding = asyncio.create_task(self._hold(keeper))
        try:
            await asyncio.wait([holding])
        except asyncio.CancelledError:
            holding.cancel()
            await asyncio.gather(holding, return_exceptions=True)
            raise
        holding.result()

    async def _hold(self, keeper: Keeper) -> None:
        engine, history = keeper.engine, self.venue.history()
        if engine.rules.event_clock:
            engine.interrupt(engine.days.tracks, engine.now())
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self.venue.read(engine, self.health))
                loading = tasks.create_task(self._load_history())
                tasks.create_task(keeper.run(first=loading))
                tasks.create_task(self._reload_history_when_lost())
                if history is not None:
                    refused = self.health.refused_symbols
                    self._candles = Candles(self._context, engine, history, refused)
                    await loading
                    await self._candles.run(self.venue.recheck_seconds)
        finally:
            self._candles = None
            if history is not None:
                await history.close()
