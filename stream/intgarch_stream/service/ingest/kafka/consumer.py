"""One member of a consumer group. Every call here may block, so none is made on the event loop."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from queue import SimpleQueue
from typing import Any, TypeVar

import msgspec
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, KafkaException, TopicPartition

from intgarch_stream.errors import FatalFeedError
from intgarch_stream.redaction import redact
from intgarch_stream.service.ingest.kafka.cursor import Batch, Cursor
from intgarch_stream.service.ingest.kafka.reporter import ClientLog

T = TypeVar("T")

_MESSAGES_PER_POLL = 2000
_POLL_SECONDS = 0.1
_LOOKUP_SECONDS = 1
_LONGEST_REBALANCE_SECONDS = 60
# A new leader may report an earlier end for a moment.
_SHORT_PARTITION_SECONDS = 2
_SKIPPED_BY_THE_CLIENT = {
    KafkaError._BAD_MSG,
    KafkaError._BAD_COMPRESSION,
    KafkaError._NOT_IMPLEMENTED,
}


@dataclass
class PollResult:
    """What one poll brought."""

    moves: list[tuple[int, bool]] = field(default_factory=list)
    """Each partition that was assigned (true) or taken away (false), in order."""
    batches: list[tuple[Cursor, Batch]] = field(default_factory=list)
    errors: list[KafkaError] = field(default_factory=list)


@dataclass
class _Reading:
    cursor: Cursor
    end_before: int
    """The end that the client remembered before this reading, which may be long out of date."""
    short_since: float | None = None
    skipped: bool = False


class _Topic(msgspec.Struct):
    partitions: dict[int, msgspec.Raw] = {}


class _Group(msgspec.Struct):
    state: str = ""
    join_state: str = ""


class _Statistics(msgspec.Struct):
    topics: dict[str, _Topic] = {}
    cgrp: _Group = msgspec.field(default_factory=_Group)


class GroupConsumer:
    """An assigned partition is paused, except while `poll` is given a cursor for it."""

    def __init__(self, feed: str, topic: str, settings: Mapping[str, str]) -> None:
        self.partition_count = 0
        self._topic = topic
        self._joined = self._coordinated = False
        self._last_steady = time.monotonic()
        self._assigned: set[int] = set()
        self._may_rewind: set[int] = set()
        self._readings: dict[int, _Reading] = {}
        self._result = PollResult()
        hooks = {
            "logger": ClientLog(feed, debug="debug" in settings),
            "error_cb": lambda error: self._result.errors.append(error),
            "stats_cb": self._on_statistics,
        }
        try:
            self._client: Any = Consumer({**settings, **hooks})
        except KafkaException as error:
            said = redact(error.args[0].str()).rstrip(".")
            raise FatalFeedError(f"{said}. Correct the feed's client settings.") from None
        self._client.subscribe(
            [topic], on_assign=self._on_assign, on_revoke=self._on_revoke, on_lost=self._on_lost
        )

    @property
    def is_member(self) -> bool:
        return self._joined and self._coordinated

    def poll(self, cursors: Mapping[int, Cursor]) -> PollResult:
        try:
            self._follow_cursors(cursors)
            self._make_batches(self._client.consume(_MESSAGES_PER_POLL, _POLL_SECONDS))
        except KafkaException as error:
            self._result.errors.append(error.args[0])
            time.sleep(_POLL_SECONDS)
        result, self._result = self._result, PollResult()
        return result

    def commit(self, positions: Mapping[int, int]) -> None:
        """A commit that fails costs nothing, since reading resumes from a checkpoint."""
        offsets = [self._at(number, at) for number, at in positions.items()]
        if offsets := [each for each in offsets if each.partition in self._assigned]:
            with contextlib.suppress(KafkaException):
                self._client.commit(offsets=offsets, asynchronous=True)

    def close(self) -> None:
        with contextlib.suppress(KafkaException):
            self._client.close()

    def _follow_cursors(self, cursors: Mapping[int, Cursor]) -> None:
        for number, reading in list(self._readings.items()):
            if cursors.get(number) is not reading.cursor:
                del self._readings[number]
                self._client.pause([self._at(number)])
            elif self._has_shrunk(number, reading):
                self._client.seek(self._at(number, OFFSET_BEGINNING))
        for number in self._assigned.intersection(cursors) - self._readings.keys():
            # The client refuses to seek until it has set a new partition up; the next poll retries.
            with contextlib.suppress(KafkaException):
                self._start(number, cursors[number])

    def _start(self, number: int, cursor: Cursor) -> None:
        offset = cursor.offset
        if offset is None:
            committed = self._client.committed([self._at(number)], _LOOKUP_SECONDS)[0].offset
            offset = committed if committed >= 0 else OFFSET_BEGINNING
        reading = _Reading(cursor, end_before=self._bounds(number)[1])
        self._client.resume([self._at(number)])
        self._client.seek(self._at(number, offset))
        self._readings[number] = reading

    def _has_shrunk(self, number: int, reading: _Reading) -> bool:
        """Asked for an offset past the end of a topic made anew, some brokers just say nothing."""
        end, now = self._bounds(number)[1], time.monotonic()
        if end == reading.end_before or not 0 <= end < (reading.cursor.offset or 0):
            reading.short_since = None
        elif reading.short_since is None:
            reading.short_since = now
        elif now - reading.short_since > _SHORT_PARTITION_SECONDS:
            reading.short_since = None
            return True
        return False

    def _make_batches(self, messages: list[Any]) -> None:
        growing: dict[int, list[bytes]] = {}
        for message in messages:
            number, error = message.partition(), message.error()
            reading = self._readings.get(number)
            if error is not None and error.code() != KafkaError._PARTITION_EOF:
                self._result.errors.append(error)
                if reading is not None and error.code() in _SKIPPED_BY_THE_CLIENT:
                    reading.skipped = True
                    growing.pop(number, None)
            elif reading is not None and self._is_stray_rewind(number, reading, message.offset()):
                self._may_rewind.remove(number)
                del self._readings[number]  # The next poll seeks to its cursor again.
            elif reading is not None:
                offset = message.offset()
                if offset != reading.cursor.offset or number not in growing:
                    growing[number] = self._begin_batch(number, reading, offset).frames
                if error is None:
                    growing[number].append(message.value() or b"")
                    offset += 1
                reading.cursor.offset = offset

    def _is_stray_rewind(self, number: int, reading: _Reading, offset: int) -> bool:
        """Whether the client went back to the start of a partition that still has our place.

        With no committed offset, the client asks for the earliest one when it gets a partition.
        If our seek overtakes the answer, it asks again and goes there. That happens only once.
        """
        expected = reading.cursor.offset or 0
        if offset >= expected or number not in self._may_rewind:
            return False
        earliest, end = self._bounds(number)
        return offset <= max(earliest, 0) and expected <= end

    def _begin_batch(self, number: int, reading: _Reading, offset: int) -> Batch:
        expected, (earliest, end) = reading.cursor.offset, self._bounds(number)
        if expected is None:
            lost = offset > 0
        else:
            # Transactions also leave holes, so one is a loss only if the log now starts past it.
            lost = offset < expected or expected < min(offset, earliest)
        batch = Batch(offset, end, follows_loss=lost or reading.skipped)
        reading.skipped = False
        self._result.batches.append((reading.cursor, batch))
        return batch

    def _bounds(self, number: int) -> tuple[int, int]:
        """The earliest offset and the end, as of the last fetch. Negative if unknown."""
        bounds: tuple[int, int] = self._client.get_watermark_offsets(self._at(number), cached=True)
        return bounds

    def _at(self, number: int, offset: int = OFFSET_BEGINNING) -> TopicPartition:
        return TopicPartition(self._topic, number, offset)

    def _on_assign(self, client: Consumer, partitions: list[TopicPartition]) -> None:
        self._joined = True
        client.pause(partitions)
        for each in partitions:
            self._assigned.add(each.partition)
            self._may_rewind.add(each.partition)
            self._result.moves.append((each.partition, True))

    def _on_revoke(self, client: Consumer, partitions: list[TopicPartition]) -> None:
        for number in self._assigned.intersection(each.partition for each in partitions):
            self._assigned.remove(number)
            self._readings.pop(number, None)
            self._result.moves.append((number, False))

    def _on_lost(self, client: Consumer, partitions: list[TopicPartition]) -> None:
        self._joined = False
        self._on_revoke(client, partitions)

    def _on_statistics(self, text: str) -> None:
        statistics = msgspec.json.decode(text, type=_Statistics)
        group, now = statistics.cgrp, time.monotonic()
        if group.join_state == "steady":
            self._last_steady = now
        is_stuck = now - self._last_steady > _LONGEST_REBALANCE_SECONDS
        self._coordinated = group.state == "up" and not is_stuck
        numbers = statistics.topics.get(self._topic, _Topic()).partitions
        self.partition_count = max(numbers, default=-1) + 1


class CallThread:
    """Runs calls one at a time, in order. A call is made even if its caller stops waiting.

    Unlike an executor's thread, it cannot keep the process from ending.
    """

    def __init__(self, name: str) -> None:
        self._calls: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        threading.Thread(target=self._work, name=name, daemon=True).start()

    def call(self, function: Callable[..., T], *arguments: Any) -> asyncio.Future[T]:
        future: Future[T] = Future()
        future.set_running_or_notify_cancel()
        self._calls.put((partial(function, *arguments), future))
        return asyncio.wrap_future(future)

    def close(self) -> None:
        self._calls.put(None)

    def _work(self) -> None:
        for call, future in iter(self._calls.get, None):
            try:
                future.set_result(call())
            except Exception as error:
                future.set_exception(error)
