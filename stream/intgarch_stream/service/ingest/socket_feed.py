"""A WebSocket feed, read by whichever service holds its lease."""

import asyncio
import logging
from contextlib import suppress
from functools import partial

from intgarch.files.prices.export import HEADER
from intgarch_stream.chores import together
from intgarch_stream.engine import Engine
from intgarch_stream.errors import LeaseLostError, RecordError, StoreError
from intgarch_stream.feeds.connections.websocket import WebSocketVenue
from intgarch_stream.problems import Kind
from intgarch_stream.service.ingest.candles import Candles
from intgarch_stream.service.ingest.checkpointer import Checkpointer
from intgarch_stream.service.ingest.feed import Feed
from intgarch_stream.service.ingest.handover import with_latest_days
from intgarch_stream.service.ingest.standby import CutOffTimer, StandbyProbe
from intgarch_stream.service.ingest.taken_symbols import POLL_SECONDS
from intgarch_stream.store.leases.lease import WATCH_SECONDS, Checkpoint, Lease

log = logging.getLogger(__name__)

_TIME_TO_SAVE_SECONDS = 8
_PROBLEMS_OF_A_HOLDER = (
    Kind.feed_disconnected,
    Kind.feed_unreadable,
    Kind.symbols_refused,
    Kind.symbols_silent,
    Kind.candles_failing,
    Kind.candles_left_out,
    Kind.history_refused,
    Kind.file_held,
    Kind.file_in_doubt,
)


class _SymbolsChangedError(Exception):
    pass


class SocketFeed(Feed):
    venue: WebSocketVenue
    _candles: Candles | None = None
    _probe: StandbyProbe | None = None

    @property
    def standby_problem(self) -> str | None:
        """Why this service could not read the feed, if it had to take over now."""
        if not self._free_symbols():
            symbol = self.venue.config.symbols[0]
            return f"is refused {symbol}. {self._taken.reasons[symbol]}"
        return self._probe.problem if self._probe else None

    def reload_history(self, symbol: str) -> None:
        super().reload_history(symbol)
        if self._candles is not None:
            self._candles.request(symbol)

    async def _run(self) -> None:
        cut_off = CutOffTimer(self.health, self._context.config.redis.lease)
        await self._context.chores.run(partial(self._take_a_turn, cut_off), 0)

    async def _take_a_turn(self, cut_off: CutOffTimer) -> None:
        lease = Lease(self._context.store, self.name)
        await self._warn_of_name_clash(lease)
        await self._context.chores.run(self._find_a_symbol, POLL_SECONDS)
        checkpoint = await self._wait_for_lease(lease)
        self.health.problems.report(Kind.feed_name_taken, None)
        await self._taken.refresh({self.name: lease.epoch})
        if not (symbols := self._free_symbols()):
            return
        with suppress(StoreError, RecordError):
            checkpoint = await with_latest_days(
                self._context, self.venue.config, self.name, checkpoint, symbols
            )
        cut_off.start()
        checkpointer = self._start_checkpointer(lease, checkpoint, symbols, cut_off)
        if self.role == "standby":
            log.info("%s: taking over.", self.name)
        self.role = "active"
        try:
            await self._hold(checkpointer)
        except* LeaseLostError:
            log.warning("%s: another service has taken over.", self.name)
            cut_off.note_takeover()
        except* _SymbolsChangedError:
            pass
        finally:
            self.health.problems.clear(*_PROBLEMS_OF_A_HOLDER)
            await self._finish_checkpointer(checkpointer)

    def _free_symbols(self) -> list[str]:
        return [symbol for symbol in self.venue.config.symbols if symbol not in self._taken]

    async def _find_a_symbol(self) -> str | None:
        await self._taken.refresh({self.name: 0})
        if free := self._free_symbols():
            return free[0]
        self.role = "standby"
        return None

    async def _wait_for_lease(self, lease: Lease) -> Checkpoint:
        chores, seconds = self._context.chores, self._context.config.redis.lease
        probe = self._probe = StandbyProbe(chores, self.venue, lease)

        async def take() -> Checkpoint | None:
            checkpoint = await lease.take_if_free(seconds, probe.can_read())
            if checkpoint is None and self.role != "standby":
                self.role = "standby"
                log.info("%s: on standby, as another service holds a feed of this name.", self.name)
            return checkpoint

        probing = asyncio.create_task(probe.run())
        try:
            return await chores.run(take, WATCH_SECONDS, writes=True)
        finally:
            probing.cancel()

    async def _check_symbols(self, checkpointer: Checkpointer) -> None:
        """End this turn when another feed takes or frees a symbol, to start again with the rest."""
        held = checkpointer.engine.symbols
        await self._taken.refresh({self.name: checkpointer.lease.epoch}, held)
        if set(self._free_symbols()) != set(held):
            raise _SymbolsChangedError

    async def _warn_of_name_clash(self, lease: Lease) -> None:
        with suppress(StoreError):
            held = await lease.symbols()
            if (
                held
                and held.isdisjoint(self.venue.config.symbols)
                and not await lease.is_released()
            ):
                self.health.problems.report(
                    Kind.feed_name_taken,
                    f"a feed of this name has quite other symbols, such as {min(held)}. If it "
                    "runs, this one will only stand by for it: give each its own `name`.",
                )

    async def _hold(self, checkpointer: Checkpointer) -> None:
        engine = checkpointer.engine
        if engine.rules.event_clock:
            engine.interrupt(engine.symbols, engine.now())
        await together(
            self.venue.read(engine, self.health),
            self._history.run(),
            checkpointer.run(),
            self._context.chores.run(partial(self._check_symbols, checkpointer), POLL_SECONDS),
            self._follow_candles(engine),
        )

    async def _follow_candles(self, engine: Engine) -> None:
        if (history := self.venue.history()) is None:
            return
        try:
            await self._history.loaded.wait()
            self._candles = Candles(self._context, engine, history, self.health)
            await self._candles.run(self.venue.recheck_seconds)
        finally:
            self._candles = None
            await history.close()

    def _start_checkpointer(
        self, lease: Lease, checkpoint: Checkpoint, symbols: list[str], cut_off: CutOffTimer
    ) -> Checkpointer:
        context, feed, day_ended = self._context, self.venue.config, asyncio.Event()
        clock, steady = context.clock, context.steady
        engine = Engine(
            symbols, self.rules, self.skips, clock, steady=steady, on_close=day_ended.set
        )
        checkpointer = Checkpointer(
            context, feed, engine, lease, day_ended, self._history, is_cut_off=cut_off.is_cut_off
        )
        checkpointer.restore(checkpoint)
        self.checkpointers.append(checkpointer)
        return checkpointer

    async def _finish_checkpointer(self, checkpointer: Checkpointer) -> None:
        try:
            async with asyncio.timeout(_TIME_TO_SAVE_SECONDS):
                await checkpointer.finish()
        except (StoreError, TimeoutError) as error:
            log.error(
                "%s: the ticks since the last checkpoint could not be saved; the next start will "
                "repair or flag their days. %s",
                self.name,
                error,
            )
            self._log_unsaved_bars(checkpointer.engine)
        except LeaseLostError:
            pass
        finally:
            self._drop_checkpointer(checkpointer)

    def _log_unsaved_bars(self, engine: Engine) -> None:
        """Closed days that Redis never took would otherwise be lost with the process."""
        rows = [
            f"{symbol},{each.day},{bar.low},{bar.high},{bar.close},{str(each.partial).lower()}"
            for symbol in sorted(engine.pending_symbols)
            for each in engine.pending(symbol).values()
            if (bar := each.bar) and not each.fragment
        ]
        if rows:
            self.lost_days = True
            csv = "\n".join([",".join(HEADER), *rows])
            log.error(
                "%s: these days may be lost. Save them to a file, and load it.\n%s", self.name, csv
            )
            self.health.problems.report(
                Kind.days_lost,
                "closed days may be lost. Save them from the service's log to a file, and "
                "`intgarch load` it.",
            )
