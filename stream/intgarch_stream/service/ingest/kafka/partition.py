"""Reading one partition into its engine, no faster than Redis takes the days that close."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Container
from dataclasses import replace

import msgspec

from intgarch.units import DAY
from intgarch_stream.engine import (
    LATE_DAYS,
    MAX_PENDING,
    Engine,
    EventClock,
    Rules,
    StreamCheckpoint,
)
from intgarch_stream.feeds.connections.transports.base import MAX_FRAME_BYTES
from intgarch_stream.feeds.decoding.splitting import LARGE_BYTES, split_frame
from intgarch_stream.feeds.decoding.ticks import TickDecoder
from intgarch_stream.feeds.venues.kafka import Kafka
from intgarch_stream.service.ingest.checkpointer import Checkpointer
from intgarch_stream.service.ingest.kafka.admission import Admission
from intgarch_stream.service.ingest.kafka.cursor import Batch, Cursor
from intgarch_stream.skips import Skips
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

NOTES = "{notes}"
"""The field of a partition's checkpoint that holds its engine's `StreamCheckpoint`."""

_TIMER_SECONDS = 0.2
_WAIT_FOR_REDIS_SECONDS = 0.02
_BYTES_PER_TURN = 2**18
_MOST_PENDING_DAYS = 16
_LONGEST_WITHOUT_TICKS = 366 * DAY


def partition_engine(
    rules: Rules,
    skips: Skips,
    clock: Callable[[], int],
    admission: Admission,
    steady: Callable[[], int] | None = None,
    on_close: Callable[[], None] = lambda: None,
) -> Engine:
    """It runs on the event clock whatever the rules say, so that lag closes no day."""
    events, rules = EventClock(live=not rules.event_clock), replace(rules, outage_tolerance=0)
    return Engine(
        (),
        rules,
        skips,
        clock,
        steady=steady,
        events=events,
        admit=admission.refusal,
        on_close=on_close,
    )


class PartitionReader:
    def __init__(
        self, name: str, venue: Kafka, checkpointer: Checkpointer, unwritable: Container[str]
    ) -> None:
        self.checkpointer = checkpointer
        self.cursor = Cursor(checkpointer.position)
        self._name = name
        self._engine = engine = checkpointer.engine
        self._unwritable = unwritable
        self._receive = TickDecoder(venue.config, engine).receive
        self._silence_seconds = venue.silence_seconds
        self._last_time, self._last_moved = engine.now(), time.monotonic()

    @property
    def is_silent(self) -> bool:
        return time.monotonic() - self._last_moved >= self._silence_seconds

    async def run(self, topic_time: Callable[[], int]) -> None:
        while True:
            look_up_at = time.monotonic() + _TIMER_SECONDS
            while (seconds := look_up_at - time.monotonic()) > 0:
                if batch := await self._next_batch(seconds):
                    await self._take(batch)
            self._notice_ticks()
            if self._time_due(topic_time()) is not None:
                await self._close_by_outside_time(topic_time())

    async def _next_batch(self, seconds: float) -> Batch | None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                return await self.cursor.get()
        return None

    async def _take(self, batch: Batch) -> None:
        if batch.follows_loss:
            self._report_loss(batch.start)
            self._engine.lose_messages()
        engine, receive = self._engine, self._receive
        day, turn = None, _BYTES_PER_TURN
        for offset, frame in enumerate(batch.frames, batch.start):
            if turn >= _BYTES_PER_TURN or engine.open_day is not day:
                self.checkpointer.position = offset
                await self._wait_for_redis()
                day, turn = engine.open_day, 0
            turn += (size := len(frame))
            if size < LARGE_BYTES:
                receive(frame)
            elif size <= MAX_FRAME_BYTES:
                self.checkpointer.position = offset
                for piece in split_frame(frame):
                    receive(piece)
                    await self._wait_for_redis()
            else:
                self._engine.skips.add("malformed", f"{size} bytes at {offset} of {self._name}")
        self.checkpointer.position = batch.end

    async def _wait_for_redis(self) -> None:
        await asyncio.sleep(0)
        while self._too_much_pending():
            await asyncio.sleep(_WAIT_FOR_REDIS_SECONDS)

    def _too_much_pending(self) -> bool:
        engine = self._engine
        # One tick may close several days, so this stays well below the engine's own limit.
        most = min(_MOST_PENDING_DAYS, MAX_PENDING // (4 * len(engine.symbols) + 1))
        # A symbol that cannot be written must not hold up the others.
        return any(
            len(engine.pending(symbol)) > most and symbol not in self._unwritable
            for symbol in engine.pending_symbols
        )

    def _notice_ticks(self) -> None:
        if (now := self._engine.now()) != self._last_time:
            self._last_time, self._last_moved = now, time.monotonic()

    def _time_due(self, topic_time: int) -> int | None:
        """The time to move on to, if a day has ended that the partition's ticks leave open."""
        engine, day, now = self._engine, self._engine.open_day, self._engine.clock()
        if day is None or (due := day.end + engine.rules.grace) > now:
            return None
        if not engine.rules.event_clock:
            # A host that boots years ahead must not close them all on its own word.
            return now if now - due < _LONGEST_WITHOUT_TICKS else None
        if not self.is_silent or due > topic_time:
            return None
        # Old empty days stay open: closing them would shut out a backlog that is still to come.
        return due if due > now - LATE_DAYS * DAY or engine.has_open_ticks() else None

    async def _close_by_outside_time(self, topic_time: int) -> None:
        """Read afresh to the end of the partition, so that no day closes with ticks unread."""
        due = self._time_due(topic_time)
        self.cursor = Cursor(self.checkpointer.position)
        await self._take(batch := await self.cursor.get())
        end = batch.end_of_partition
        while batch.frames and batch.end < min(end, batch.end_of_partition):
            await self._take(batch := await self.cursor.get())
        await self._wait_for_redis()
        self._notice_ticks()
        if due is not None and self._time_due(topic_time) is not None:
            self._engine.advance(read_until=due)
            self._last_time = self._engine.now()

    def _report_loss(self, offset: int) -> None:
        cause = "has no checkpoint of what came before"
        if (position := self.checkpointer.position) is not None:
            cause = f"was at offset {position}, but Kafka cannot give what came next"
        # A first start on a topic that has dropped its oldest messages is no trouble.
        log.log(
            logging.INFO if position is None else logging.WARNING,
            "%s %s. It goes on from offset %d, and the days that lost ticks are flagged partial.",
            self._name,
            cause,
            offset,
        )


async def read_notes(store: Store, partition: str) -> StreamCheckpoint:
    return _decode_notes(await store.redis.call("HGET", store.keys.checkpoint(partition), NOTES))


async def latest_time(store: Store, partitions: list[str]) -> int:
    """The furthest that any partition's clock has got, whichever instance reads it."""
    commands = [("HGET", store.keys.checkpoint(each), NOTES) for each in partitions]
    replies = await store.redis.pipeline(commands)
    return max((_decode_notes(each).time for each in replies if isinstance(each, bytes)), default=0)


def _decode_notes(saved: bytes | None) -> StreamCheckpoint:
    try:
        return msgspec.json.decode(saved or b"{}", type=StreamCheckpoint)
    except msgspec.DecodeError:
        return StreamCheckpoint(loss_pending=True)
