"""Keeps one engine's work in Redis: its open days as a checkpoint, its closings as bars.

A closing is committed only after a checkpoint that holds it. So a crash between the two loses
nothing, and a service that has lost its lease finds out before it can publish.
"""

import asyncio
import logging
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import msgspec

from intgarch.errors import InputError
from intgarch.market.calendars import get_calendar
from intgarch_stream.chores import Job, together
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.engine import Closing, Engine
from intgarch_stream.errors import StoreError
from intgarch_stream.pacing import slices
from intgarch_stream.service.context import Context
from intgarch_stream.service.ingest.committer import Committer
from intgarch_stream.service.ingest.handover import url_checksum
from intgarch_stream.service.publish.live import LivePublisher
from intgarch_stream.service.publish.missing_prices import MissingPrices
from intgarch_stream.service.sources.history_files import HistoryFiles
from intgarch_stream.store.leases.lease import Checkpoint, Header, Lease

log = logging.getLogger(__name__)

_TIMER_SECONDS = 0.1
_CHECKPOINT_SECONDS = 0.6
_SYMBOLS_PER_TURN = 1000
_encode = msgspec.json.Encoder().encode


class Checkpointer:
    """`day_ended` is set by the engine. `extra_fields` are saved beside its symbols.

    A symbol's closings stay in the checkpoint until its `history` is stored.
    """

    def __init__(
        self,
        context: Context,
        feed: FeedConfig,
        engine: Engine,
        lease: Lease,
        day_ended: asyncio.Event,
        history: HistoryFiles,
        *,
        extra_fields: Callable[[], dict[str, bytes]] = dict,
        is_cut_off: Callable[[], bool] = lambda: False,
    ) -> None:
        self.engine = engine
        self.position: int | None = None
        """Set by a feed that can resume: the place after the last tick given to the engine."""
        self.saved_position: int | None = None
        """`position` as of the last checkpoint."""
        self.lease = lease
        self.live: LivePublisher | None = None
        self._context, self._feed, self._history = context, feed, history
        self._extra_fields, self._is_cut_off = extra_fields, is_cut_off
        self._save_all, self._dropped = True, 0
        self._committer = Committer(context, engine, history.waiting)
        self._day_ended, self._saved = day_ended, asyncio.Event()

    def restore(self, checkpoint: Checkpoint) -> None:
        header, engine = checkpoint.header, self.engine
        if header is None:
            return
        self.position = self.saved_position = header.position
        if header.open_day is None:
            return
        try:
            calendar = get_calendar(header.calendar)
        except InputError as error:
            log.warning("%s: its open day starts afresh. %s", self.lease.name, error)
            return
        if calendar != engine.rules.calendar:
            log.warning(
                "%s: its open day moves from the calendar %s to %s. If their hours differ, that "
                "day is partial.",
                self.lease.name,
                calendar.name,
                engine.rules.calendar.name,
            )
        tracks = dict.fromkeys(checkpoint.unreadable) | checkpoint.tracks
        engine.restore(header.open_day, header.closed_day, tracks, header.heard_until, calendar)

    async def run(self) -> None:
        """Until cancelled, or `LeaseLostError`."""
        chores = self._context.chores
        every = min(_CHECKPOINT_SECONDS, self._context.config.redis.lease / 4)
        await together(
            chores.run(self._advance, self._seconds_between_advances),
            chores.run(self._checkpoint, every, wake=self._day_ended, retry=every, writes=True),
            self._publish(),
        )

    async def finish(self) -> None:
        """Save the open day and hand the lease on. Pending closings are in the checkpoint."""
        # Saving every symbol also finds the closings of a commit that was cut short.
        self._save_all = True
        await self._checkpoint()
        with suppress(StoreError):
            await self._committer.commit()
        await self._checkpoint(release=True)

    async def _publish(self) -> None:
        await self._history.loaded.wait()
        context, engine = self._context, self.engine
        jobs: list[Job] = [
            context.chores.run(self._committer.commit, None, wake=self._saved, writes=True),
            MissingPrices(context, self._feed.name, engine, self.lease).run(),
        ]
        if live := context.config.live:
            self.live = LivePublisher(context, self._feed.name, engine, self.lease, live)
            self._committer.on_close = self.live.note_close
            jobs.append(self.live.run())
        await together(*jobs)

    async def _advance(self) -> None:
        self.engine.advance()

    def _seconds_between_advances(self) -> float:
        # Reading an event clock visits every symbol, and its ticks close days without a timer.
        turns = 1 if self.engine.on_wall_clock else len(self.engine.symbols) / _SYMBOLS_PER_TURN
        return min(_TIMER_SECONDS * max(turns, 1), _CHECKPOINT_SECONDS)

    async def _checkpoint(self, release: bool = False) -> None:
        engine, saved = self.engine, False
        fields: dict[str, bytes] = {}
        pending: dict[str, Sequence[Closing]] = {}

        def collect(symbols: Iterable[str], changed_only: bool) -> None:
            for symbol, track in engine.checkpoint(symbols, changed_only).items():
                fields[symbol] = _encode(track)
                if track.pending:
                    pending[symbol] = track.pending

        while not saved:
            # Until this save is known to have arrived, the next one must hold everything.
            whole, self._save_all = self._save_all or engine.dropped != self._dropped, True
            self._dropped = engine.dropped
            # The feed is read between these batches. The symbols that it changes meanwhile are
            # collected again, with no pause before the header, so the checkpoint shows one moment.
            for some in slices(list(engine.symbols), _SYMBOLS_PER_TURN):
                collect(some, changed_only=not whole)
                await asyncio.sleep(0)
            collect(engine.symbols, changed_only=True)
            header = Header(
                calendar=engine.rules.calendar.name,
                open_day=engine.open_day and engine.open_day.day,
                closed_day=engine.closed_day,
                heard_until=engine.heard_until(),
                position=self.position,
                venue=self._feed.venue,
                url_checksum=url_checksum(self._feed),
            )
            fields.update(self._extra_fields())
            saved = await self.lease.save(
                header, fields, whole=whole, release=release, cut_off=self._is_cut_off()
            )
        self._save_all = False
        self.saved_position = header.position
        self._committer.saved |= pending
        self._saved.set()
