"""Sending the notices and alerts to one address, at least once each, from one instance.

It follows the two streams in Redis, as any subscriber could, so a slow address holds up nothing.
"""

import asyncio
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from intgarch.wording import counted
from intgarch_stream.chores import together
from intgarch_stream.errors import AccessError, StoreError, WrongTypeError
from intgarch_stream.notify.address import (
    TIMEOUT_SECONDS,
    Address,
    Notification,
    NotifyError,
    RejectedError,
    id_of,
)
from intgarch_stream.pacing import backoff
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.store import notifications
from intgarch_stream.store.notices import Notice
from intgarch_stream.store.notifications import STREAMS, Entry, Progress

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 1, 60
_BETWEEN_DIGESTS_SECONDS = 10, 60
"""The pause after a digest doubles while news keeps coming."""
_LONGEST_PAUSE_SECONDS = 600
_LATE_SECONDS = 60
_GIVE_UP_SECONDS = 24 * 60 * 60
_MOST_REJECTIONS = 3
_REDIS_PATIENCE_SECONDS = 2
_PAGE = 100


class Notifier:
    def __init__(
        self, context: Context, address: Address, unsent: Callable[[], Sequence[Notice]]
    ) -> None:
        """`unsent` gives the notices that Redis could not take, such as that it is down."""
        self._context, self._address, self._unsent = context, address, unsent
        self._problems = context.problems.about(part=address.key)
        self._instance = secrets.token_hex(8)
        self._started = time.monotonic()
        self._is_sender: bool | None = None
        """As Redis last said. It stays so while Redis is down, when nobody can take over."""
        self._progress: Progress = {}
        self._redis_ms = 0
        self._sent_from_memory: set[str] = set()
        self._rejections = self._dropped = 0
        self._retries = backoff(*_RETRY_SECONDS)
        self._digest_pauses = backoff(*_BETWEEN_DIGESTS_SECONDS)
        self.pause = _POLL_SECONDS
        """The seconds until the next look."""

    async def run(self) -> None:
        chores, lease = self._context.chores, self._context.config.redis.lease
        lost = f"{self._address.name} gets no notifications."
        try:
            await together(
                chores.run(self.claim, lease / 5, on_bug=lost),
                chores.run(self.deliver, lambda: self.pause, on_bug=lost),
            )
        finally:
            await self.stop()

    async def stop(self) -> None:
        """Save the progress, and let another instance take over."""
        await self.claim(seconds=0)
        await self._address.close()

    async def finish(self) -> None:
        """Try once more before the service ends by itself, so that people learn why."""
        with suppress(TimeoutError):
            async with asyncio.timeout(TIMEOUT_SECONDS):
                await self.claim()
                await self.deliver()
        await self.stop()

    async def claim(self, seconds: float | None = None) -> None:
        store, lease = self._context.store, self._context.config.redis.lease
        arguments = self._address.key, self._instance, lease if seconds is None else seconds
        try:
            async with asyncio.timeout(_REDIS_PATIENCE_SECONDS):
                self._redis_ms, saved = await notifications.claim(store, *arguments, self._progress)
        except (StoreError, TimeoutError) as error:
            self._is_sender = self._is_sender is not False
            self._report_if_lasting(error)
            return
        self._is_sender = saved is not None
        if saved is None:
            self._problems.clear(Kind.notify_failing)
            return
        # An address that is new to Redis gets what has happened since this service started.
        start = self._redis_ms - round(1000 * (time.monotonic() - self._started)) - 1, 0
        for stream in STREAMS:
            known = [each[stream] for each in (saved, self._progress) if stream in each]
            self._progress[stream] = max(known, default=start)

    async def deliver(self) -> None:
        """Send what is waiting, and set the pause before the next look."""
        self.pause = _POLL_SECONDS
        if not self._is_sender:
            return
        try:
            sent = await self._send_from_memory() or await self._send_from_streams()
        except NotifyError as error:
            self.pause = min(max(next(self._retries), error.seconds), _LONGEST_PAUSE_SECONDS)
            self._report(f"cannot be reached, or refuses. {error} Check the address and its token.")
            return
        except (StoreError, TimeoutError) as error:
            self._report_if_lasting(error)
            return
        self._retries = backoff(*_RETRY_SECONDS)
        if not sent:
            self._digest_pauses = backoff(*_BETWEEN_DIGESTS_SECONDS)
        elif self._address.takes_digests:
            self.pause = next(self._digest_pauses)
        if not sent or self._address.takes_digests:
            self._problems.clear(Kind.notify_failing)

    async def _send_from_memory(self) -> bool:
        waiting = [each for each in self._unsent() if self._wants(each)]
        for batch in self._address.batches(waiting):
            await self._send(batch)
            self._sent_from_memory.update(map(id_of, batch))
        return bool(waiting)

    async def _send_from_streams(self) -> bool:
        entries = [each for stream in list(self._progress) for each in await self._read(stream)]
        wanted = [each for each in entries if each.content and self._wants(each.content)]
        if old := [each for each in wanted if self._age(each) > _GIVE_UP_SECONDS]:
            self._drop(len(old), "They could not be delivered within a day.")
            self._advance(old)
            wanted = [each for each in wanted if each.id > self._progress[each.stream]]
        for batch in self._address.batches(wanted):
            if not self._is_sender:
                return True
            await self._send([each.content for each in batch if each.content])
            self._advance(batch)
            if self._age(batch[-1]) > _LATE_SECONDS and not self._address.takes_digests:
                self._report("is over a minute behind. Make it answer sooner, or list fewer kinds.")
        self._advance(entries)
        if len(entries) >= _PAGE:
            self.pause = 0
        return bool(wanted)

    async def _read(self, stream: str) -> list[Entry]:
        """All that waits, for a digest. Otherwise a page, so that alerts hold up no notice."""
        entries: list[Entry] = []
        while True:
            after = entries[-1].id if entries else self._progress[stream]
            async with asyncio.timeout(_REDIS_PATIENCE_SECONDS):
                page = await notifications.read_after(self._context.store, stream, after, _PAGE)
            entries += page
            if len(page) < _PAGE or not self._address.takes_digests:
                return entries

    def _wants(self, each: Notification) -> bool:
        if each.kind not in self._address.kinds:
            return False
        if not isinstance(each, Notice):
            return True
        # Told of its own failures, an address that fails now and then would never be left alone.
        is_own = each.problem is not None and each.problem.message.startswith(self._address.name)
        return not is_own and each.id not in self._sent_from_memory

    async def _send(self, batch: Sequence[Notification]) -> None:
        try:
            await self._address.send(batch)
        except RejectedError as error:
            self._rejections += 1
            if self._rejections < _MOST_REJECTIONS:
                raise
            self._drop(len(batch), f"{error} Make it take the JSON that the manual shows.")
        self._rejections = 0

    def _advance(self, entries: Sequence[Entry]) -> None:
        for each in entries:
            self._progress[each.stream] = max(each.id, self._progress[each.stream])

    def _age(self, entry: Entry) -> float:
        return (self._redis_ms - entry.id[0]) / 1000

    def _drop(self, count: int, why: str) -> None:
        if not self._problems.open(Kind.notifications_dropped):
            self._dropped = 0
        self._dropped += count
        missed = f"{self._address.name} has missed {counted(self._dropped, 'notification')}."
        self._problems.report(Kind.notifications_dropped, f"{missed} {why}")

    def _report_if_lasting(self, error: Exception) -> None:
        """A Redis that is down or slow is another part's problem."""
        if isinstance(error, AccessError | WrongTypeError):
            self._report(f"gets no notifications. {error}")

    def _report(self, trouble: str) -> None:
        self._problems.report(Kind.notify_failing, f"{self._address.name} {trouble}")
