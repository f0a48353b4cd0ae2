"""A Kafka feed: the group says which partitions are ours, and each is kept under its own lease.

So a symbol's open day moves with its partition. A former owner need not be waited for: whatever it
had not saved when the lease was seized is read again.
"""

import asyncio
import contextlib
import logging
from functools import partial

import msgspec

from intgarch_stream.chores import together
from intgarch_stream.engine import Rules, StreamCheckpoint
from intgarch_stream.errors import LeaseLostError, StoreError
from intgarch_stream.feeds.venues.kafka import Kafka
from intgarch_stream.service.context import Context
from intgarch_stream.service.ingest.checkpointer import Checkpointer
from intgarch_stream.service.ingest.feed import Feed
from intgarch_stream.service.ingest.kafka.admission import Admission
from intgarch_stream.service.ingest.kafka.consumer import CallThread, GroupConsumer
from intgarch_stream.service.ingest.kafka.partition import (
    NOTES,
    PartitionReader,
    latest_time,
    partition_engine,
    read_notes,
)
from intgarch_stream.service.ingest.kafka.reporter import Reporter
from intgarch_stream.service.ingest.taken_symbols import POLL_SECONDS
from intgarch_stream.store.leases.lease import WATCH_SECONDS, Checkpoint, Lease

log = logging.getLogger(__name__)

_COMMIT_SECONDS = 1
_TOPIC_TIME_SECONDS = 0.5
# Neither saving nor leaving the group is worth a long wait, since nothing is lost without them.
_SHUTDOWN_SECONDS = 2


class KafkaFeed(Feed):
    venue: Kafka

    def __init__(self, context: Context, venue: Kafka, rules: Rules) -> None:
        super().__init__(context, venue, rules)
        self._topic = venue.config.topic or ""
        self._topic_time = 0
        self._reporter = Reporter(self.name, self.health, self.skips, lambda: self.ticks)
        self.health.connections = 1
        self._admission = Admission(
            self.name,
            venue.config.symbols,
            rules.max_symbols,
            lambda: self.engines,
            self._taken,
            context.release,
            context.problems,
        )
        self._assigned: set[int] = set()
        self._owning: dict[int, asyncio.Task[None]] = {}
        self._readers: dict[int, PartitionReader] = {}
        self._last_saved: dict[int, int] = {}

    async def _run(self) -> None:
        await self._taken.refresh({})
        chores, thread = self._context.chores, CallThread(f"kafka {self.name}")
        with contextlib.closing(thread):
            settings = self.venue.client_settings()
            consumer = await thread.call(GroupConsumer, self.name, self._topic, settings)
            try:
                async with asyncio.TaskGroup() as tasks:
                    await together(
                        self._history.run(),
                        chores.run(partial(self._consume, thread, consumer, tasks), 0),
                        chores.run(partial(self._commit, thread, consumer), _COMMIT_SECONDS),
                        chores.run(partial(self._read_topic_time, consumer), _TOPIC_TIME_SECONDS),
                        chores.run(self._drop_taken_symbols, POLL_SECONDS),
                    )
            finally:
                self.health.connected = 0
                thread.call(consumer.commit, self._saved_positions())
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_SHUTDOWN_SECONDS):
                        await thread.call(consumer.close)

    async def _consume(
        self, thread: CallThread, consumer: GroupConsumer, tasks: asyncio.TaskGroup
    ) -> None:
        cursors = {n: r.cursor for n, r in self._readers.items() if not r.cursor.is_full}
        polled = await thread.call(consumer.poll, cursors)
        for error in polled.errors:
            self._reporter.error(error)
        self._reporter.membership(consumer.is_member)
        self._reporter.check_readable()
        self._move(polled.moves, tasks)
        if self._assigned or consumer.is_member:
            self.role = "active" if self._assigned else "standby"
        for cursor, batch in polled.batches:
            cursor.put(batch)

    async def _commit(self, thread: CallThread, consumer: GroupConsumer) -> None:
        await thread.call(consumer.commit, self._saved_positions())

    def _move(self, moves: list[tuple[int, bool]], tasks: asyncio.TaskGroup) -> None:
        for number, assigned in moves:
            self._last_saved.pop(number, None)
            if assigned:
                self._assigned.add(number)
                earlier = self._owning.get(number)
                self._owning[number] = tasks.create_task(self._own(number, earlier))
            else:
                self._assigned.discard(number)
                self._readers.pop(number, None)
                self._owning[number].cancel()
        if moves:
            numbers = ", ".join(map(str, sorted(self._assigned))) or "none"
            log.info("%s: its partitions of %s are now: %s.", self.name, self._topic, numbers)

    async def _own(self, number: int, earlier: asyncio.Task[None] | None) -> None:
        if earlier is not None:
            await asyncio.wait([earlier])
        chores, fenced = self._context.chores, False

        async def take_a_turn() -> None:
            nonlocal fenced
            lease = Lease(self._context.store, self._partition_name(number))
            take = partial(self._take, lease, fenced)
            checkpoint, notes = await chores.run(take, WATCH_SECONDS, writes=True)
            try:
                await self._hold(number, self._restore(lease, checkpoint, notes))
            except* LeaseLostError:
                fenced = True
                log.warning("%s: another instance has taken over.", lease.name)

        await chores.run(take_a_turn, 0)

    async def _take(self, lease: Lease, fenced: bool) -> tuple[Checkpoint, StreamCheckpoint] | None:
        """After losing the lease we wait for it to lapse, or two owners would keep seizing it."""
        seconds = self._context.config.redis.lease
        if checkpoint := await (lease.take_if_free(seconds) if fenced else lease.seize()):
            return checkpoint, await read_notes(self._context.store, lease.name)
        return None

    def _restore(
        self, lease: Lease, checkpoint: Checkpoint, notes: StreamCheckpoint
    ) -> PartitionReader:
        context, admission, day_ended = self._context, self._admission, asyncio.Event()
        engine = partition_engine(
            self.rules, self.skips, context.clock, admission, context.steady, day_ended.set
        )

        def notes_field() -> dict[str, bytes]:
            return {NOTES: msgspec.json.encode(engine.stream_checkpoint(admission.checksum))}

        feed, history = self.venue.config, self._history
        checkpointer = Checkpointer(
            context, feed, engine, lease, day_ended, history, extra_fields=notes_field
        )
        tracks = {s: track for s, track in checkpoint.tracks.items() if admission.wants(s)}
        unreadable = list(filter(admission.wants, checkpoint.unreadable))
        checkpointer.restore(checkpoint._replace(tracks=tracks, unreadable=unreadable))
        engine.restore_stream(notes, admission.checksum)
        if checkpoint.tracks and engine.open_day is None:
            engine.lose_messages()
        return PartitionReader(lease.name, self.venue, checkpointer, context.unwritable)

    async def _hold(self, number: int, reader: PartitionReader) -> None:
        checkpointer = reader.checkpointer
        self._readers[number] = reader
        self.checkpointers.append(checkpointer)
        try:
            await together(checkpointer.run(), reader.run(lambda: self._topic_time))
        finally:
            self._readers.pop(number, None)
            try:
                with contextlib.suppress(StoreError, LeaseLostError, TimeoutError):
                    async with asyncio.timeout(_SHUTDOWN_SECONDS):
                        await checkpointer.finish()
                    if checkpointer.saved_position is not None and number in self._assigned:
                        self._last_saved[number] = checkpointer.saved_position
            finally:
                self._drop_checkpointer(checkpointer)

    def _saved_positions(self) -> dict[int, int]:
        saved = {n: reader.checkpointer.saved_position for n, reader in self._readers.items()}
        positions, self._last_saved = self._last_saved, {}
        return positions | {number: at for number, at in saved.items() if at is not None}

    async def _read_topic_time(self, consumer: GroupConsumer) -> None:
        if self.rules.event_clock and any(each.is_silent for each in self._readers.values()):
            names = list(map(self._partition_name, range(consumer.partition_count)))
            self._topic_time = await latest_time(self._context.store, names)

    def _partition_name(self, number: int) -> str:
        return f"{self.name}/{self._topic}/{number}"

    async def _drop_taken_symbols(self) -> None:
        leases = {each.lease.name: each.lease.epoch for each in self.checkpointers}
        await self._taken.refresh(leases, self.symbols())
        for engine in self.engines:
            for symbol in self._taken.reasons.keys() & engine.symbols:
                engine.drop(symbol)
                self._context.release([symbol])
