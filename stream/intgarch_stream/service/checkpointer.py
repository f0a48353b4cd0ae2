"""Keeps one engine's work in Redis: its open days as a checkpoint, its closings as bars.

A closing is committed only after a checkpoint that holds it. So a crash between the two loses
nothing, and a service that has lost its lease finds out before it can publish.
"""

import asyncio
import contextlib
import logging
from collections.abc import Awaitable, Iterable, Sequence

import msgspec

from intgarch_stream.engine import Closing, Engine
from intgarch_stream.errors import StoreError
from intgarch_stream.service.committer import Committer
from intgarch_stream.service.context import Context
from intgarch_stream.store.lease import Checkpoint, Header, Lease

log = logging.getLogger(__name__)

_TIMER_SECONDS = 0.1
_CHECKPOINT_SECONDS = 0.6
_SYMBOLS_PER_TURN = 1000
_encode = msgspec.json.Encoder().encode


class Checkpointer:
    def __init__(self, context: Context, engine: Engine, lease: Lease) -> None:
        self.engine = engine
        self.position: int | None = None
        """Set by a feed that can resume: the place after the last tick given to the engine."""
        self.saved_position: int | None = None
        """`position` as of the last checkpoint."""
        self._context = context
        self._lease = lease
        self._save_all = True
        self._committer = Committer(context, engine)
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

    async def run(self, first: Awaitable[None]) -> None:
        """Until cancelled, or `LeaseLostError`. No closing is committed before `first` is done."""
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_time())
            tasks.create_task(self._keep_checkpoint())
            await first
            while True:
                await self._saved.wait()
                self._saved.clear()
                await self._commit()

    async def finish(self) -> None:
        """Save the open day and hand the lease on. What is still owed is in the checkpoint."""
        self._save_all = True  # which also finds the closings of a commit that was cut short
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
        days, saved = self.engine.days, False
        while not saved:
            # Until this save is known to have arrived, the next one must hold everything.
            whole, self._save_all = self._save_all, True
            tracks: dict[str, bytes] = {}
            owed: dict[str, Sequence[Closing]] = {}
            # Most of the work is done in turns with the reader. What that changes meanwhile is
            # taken last, in one go with the header, so that the checkpoint shows one moment.
            symbols = list(days.tracks)
            for start in range(0, len(symbols), _SYMBOLS_PER_TURN):
                self._collect(symbols[start : start + _SYMBOLS_PER_TURN], whole, tracks, owed)
                await asyncio.sleep(0)
            self._collect(days.tracks, False, tracks, owed)
            header = Header(
                calendar=days.calendar.name,
                open_day=days.open and days.open.day,
                closed_day=days.closed,
                heard_until=self.engine.heard_until(),
                position=self.position,
            )
            saved = await self._lease.save(header, tracks, whole=whole, release=release)
        self._save_all = False
        self.saved_position = header.position
        self._committer.cleared |= owed
        self._saved.set()

    def _collect(
        self,
        symbols: Iterable[str],
        unchanged_too: bool,
        tracks: dict[str, bytes],
        owed: dict[str, Sequence[Closing]],
    ) -> None:
        by_symbol = self.engine.days.tracks
        for symbol in symbols:
            track = by_symbol[symbol]
            if track.changed or unchanged_too:
                track.changed = False
                checkpoint = track.checkpoint()
                tracks[symbol] = _encode(checkpoint)
                if checkpoint.outbox:
                    owed[symbol] = checkpoint.outbox

    async def _commit(self) -> None:
        self._note("closings", await self._committer.commit())
