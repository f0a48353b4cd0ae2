"""Keeps one engine's work in Redis: its open days as a checkpoint, its closings as bars.

A closing is committed only after a checkpoint that holds it. So a crash between the two loses
nothing, and a service that has lost its lease finds out before it can publish.
"""

import asyncio
import contextlib
import logging
import time
from collections.abc import Awaitable
from datetime import date
from functools import partial

import msgspec

from intgarch.units import SECOND
from intgarch_stream.engine import Closing, Engine
from intgarch_stream.errors import StoreError
from intgarch_stream.ledger import edits
from intgarch_stream.service.context import Context
from intgarch_stream.store.lease import Checkpoint, Header, Lease
from intgarch_stream.store.writer import Outcome

log = logging.getLogger(__name__)

_TIMER_SECONDS = 0.1
_CHECKPOINT_SECONDS = 0.4
_RETRY_TROUBLED_SECONDS = 10
_SYMBOLS_PER_TURN = 1000
_encode = msgspec.json.Encoder().encode


class Keeper:
    def __init__(self, context: Context, engine: Engine, lease: Lease) -> None:
        self.engine = engine
        self.position: int | None = None
        """Set by a feed that can resume: the place after the last tick given to the engine."""
        self.saved_position: int | None = None
        """`position` as of the last checkpoint."""
        self._context = context
        self._lease = lease
        self._save_all = True
        self._cleared: dict[str, list[Closing]] = {}
        self._retry_at: dict[str, float] = {}
        self._closed, self._saved = asyncio.Event(), asyncio.Event()
        engine.days.on_close = self._closed.set

    def restore(self, checkpoint: Checkpoint) -> None:
        header, engine = checkpoint.header, self.engine
        if header is None:
            return
        self.position = self.saved_position = header.position
        if header.open_day is None:
            return
        if header.calendar != engine.rules.calendar.name:
            log.warning("%s has a new calendar, so its open day starts afresh.", self._lease.name)
            return
        engine.restore(header.open_day, header.closed_day, checkpoint.tracks, header.heard_until)
        if not engine.rules.max_symbols:
            unknown = engine.days.tracks.keys() - checkpoint.tracks.keys()
            engine.missed_so_far(unknown)
        else:
            engine.missed_so_far(checkpoint.unreadable)

    async def run(self, first: Awaitable[None] | None = None) -> None:
        """Until cancelled, or `LeaseLostError`. No closing is committed before `first` is done."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_time())
            tasks.create_task(self._keep_checkpoint())
            if first is not None:
                await first
            while True:
                await self._saved.wait()
                self._saved.clear()
                await self._commit()

    async def finish(self) -> None:
        """Save the open day and hand the lease on. What is still owed is in the checkpoint."""
        try:
            await self._checkpoint()
            await self._commit()
            await self._checkpoint(release=True)
        finally:
            self._note("checkpoint", None)
            self._note("closings", None)

    def _note(self, kind: str, error: StoreError | None) -> None:
        self._context.note_write(f"{kind} of {self._lease.name}", error)

    async def _keep_time(self) -> None:
        while True:
            self.engine.advance()
            await asyncio.sleep(_TIMER_SECONDS)

    async def _keep_checkpoint(self) -> None:
        interval = min(_CHECKPOINT_SECONDS, self._context.config.redis.lease / 4)
        while True:
            self._closed.clear()
            try:
                await self._checkpoint()
            except StoreError as error:
                self._note("checkpoint", error)
                await asyncio.sleep(interval)
                continue
            self._note("checkpoint", None)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(interval):
                    await self._closed.wait()

    async def _checkpoint(self, release: bool = False) -> None:
        while True:
            # Until this save is known to have arrived, the next one must hold everything.
            whole, self._save_all = self._save_all, True
            header, tracks, owed = self._snapshot(whole)
            if await self._lease.save(header, tracks, whole=whole, release=release):
                break
        self._save_all = False
        self.saved_position, self._cleared = header.position, owed
        self._saved.set()

    def _snapshot(self, whole: bool) -> tuple[Header, list[str | bytes], dict[str, list[Closing]]]:
        engine, days = self.engine, self.engine.days
        header = Header(
            calendar=days.calendar.name,
            open_day=days.open and days.open.day,
            closed_day=days.closed,
            heard_until=engine.heard_until(),
            position=self.position,
        )
        tracks: list[str | bytes] = []
        for symbol, track in days.tracks.items():
            if whole or track.changed:
                track.changed = False
                tracks += symbol, _encode(track.checkpoint())
        owed = {symbol: list(days.tracks[symbol].outbox.values()) for symbol in days.owing}
        return header, tracks, owed

    async def _commit(self) -> None:
        """Each symbol's closings, oldest first, up to the first that fails."""
        now, cleared, self._cleared = time.monotonic(), self._cleared, {}
        symbols = [symbol for symbol in cleared if self._retry_at.get(symbol, now) <= now]
        refusal = None
        for start in range(0, len(symbols), _SYMBOLS_PER_TURN):
            queues = {
                s: self._still_owed(s, cleared[s])
                for s in symbols[start : start + _SYMBOLS_PER_TURN]
            }
            while closings := {symbol: queue.pop() for symbol, queue in queues.items() if queue}:
                outcomes = await self._context.writer.apply_all(
                    {
                        symbol: partial(
                            edits.close_day, calendar=self.engine.days.calendar, closing=each
                        )
                        for symbol, each in closings.items()
                    }
                )
                for symbol, outcome in outcomes.items():
                    if not self._settle(symbol, closings[symbol], outcome):
                        del queues[symbol]
                        refusal = outcome if isinstance(outcome, StoreError) else refusal
        self._note("closings", refusal)

    def _still_owed(self, symbol: str, closings: list[Closing]) -> list[Closing]:
        outbox = self.engine.days.tracks[symbol].outbox
        owed = [closing for closing in closings if closing.day in outbox]
        return sorted(owed, key=lambda closing: closing.day, reverse=True)

    def _settle(self, symbol: str, closing: Closing, outcome: Outcome) -> bool:
        if isinstance(outcome, StoreError):
            return False
        self._context.note(symbol, outcome)
        if isinstance(outcome, Exception):
            self._retry_at[symbol] = time.monotonic() + _RETRY_TROUBLED_SECONDS
            return False
        engine = self.engine
        engine.days.settle(symbol, closing)
        if closing.tally and closing.tally.low == closing.tally.high and not closing.fragment:
            engine.skips.add("flat_day", (symbol, str(closing.day)))
        if outcome and outcome.forecast and outcome.forecast.reason == "close":
            self._time_close(closing.day)
        return True

    def _time_close(self, day: date) -> None:
        rules = self.engine.rules
        if not rules.event_clock:
            due = rules.calendar.day_from(day).end + rules.grace
            self._context.on_close_published((self._context.clock() - due) / SECOND)
