"""What a follower has read and not yet handed out."""

import asyncio
import logging
from collections import deque
from collections.abc import Sequence
from contextlib import aclosing

from intgarch_stream.client.histories import Histories
from intgarch_stream.client.positions import MissedError, Step
from intgarch_stream.client.watcher import HistoryWatcher
from intgarch_stream.message import Forecast
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)


class Inbox:
    """A task fills it, one batch ahead of the subscriber at most.

    Only `take` moves the position, and it never waits. So no timeout, cancellation or Ctrl-C
    can come between a forecast leaving the inbox and reaching the subscriber's own thread.
    """

    def __init__(
        self,
        store: Store,
        symbols: Sequence[str] | None,
        position: dict[str, str] | None,
        latest: bool,
        skip_missed: bool,
    ) -> None:
        self.position = position or {}
        self.closed = False
        self._skip_missed = skip_missed
        self._steps: deque[Step] = deque()
        self._started, self._filled, self._drained = (asyncio.Event() for _ in range(3))
        self._task = asyncio.create_task(self._fill(store, symbols, position is None, latest))

    async def started(self) -> None:
        await self._until(self._started, None)

    def take(self) -> Forecast | None:
        """The next forecast, if one has been read. It is safe to call from another thread."""
        while self._steps and not self.closed:
            symbol, position, found = self._steps.popleft()
            self.position[symbol] = position
            if isinstance(found, Forecast):
                return found
            if isinstance(found, MissedError):
                if not self._skip_missed:
                    raise found
                log.warning("%s", found)
        return None

    async def wait(self, timeout: float | None) -> bool:
        """Whether there is now something to take. Raises what stopped the reading, if anything."""
        if not self._steps:
            self._filled.clear()
            self._drained.set()
            await self._until(self._filled, timeout)
        return bool(self._steps) and not self.closed

    async def close(self) -> None:
        self.closed = True
        while not self._task.done():
            # More than once if need be: before Python 3.12, `wait_for` can swallow a cancellation.
            self._task.cancel()
            await asyncio.wait([self._task], timeout=0.5)

    async def _until(self, event: asyncio.Event, timeout: float | None) -> None:
        waiting = asyncio.create_task(event.wait())
        try:
            await asyncio.wait(
                [waiting, self._task], timeout=timeout, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            waiting.cancel()
        if self._task.done() and not self.closed:
            self._task.result()

    async def _fill(
        self, store: Store, symbols: Sequence[str] | None, from_now: bool, latest: bool
    ) -> None:
        histories = Histories(store, dict(self.position))
        watcher = HistoryWatcher(store, symbols, histories)
        try:
            await watcher.start(from_now, latest)
            self.position = dict(histories.position)
            self._started.set()
            async with aclosing(watcher.batches()) as batches:
                async for batch in batches:
                    self._steps.extend(batch)
                    self._drained.clear()
                    self._filled.set()
                    await self._drained.wait()
        finally:
            await store.redis.close()
