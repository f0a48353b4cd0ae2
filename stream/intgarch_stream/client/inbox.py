"""What a follower has read and not yet handed out."""

import asyncio
import logging
from collections import deque
from contextlib import aclosing
from typing import Generic

from intgarch_stream.client.positions import Message, MissedError, Step
from intgarch_stream.client.watcher import Watcher

log = logging.getLogger(__name__)


class Inbox(Generic[Message]):
    """A task fills it, one batch ahead of the subscriber at most.

    Only `take` moves the position, and it never waits. So no timeout, cancellation or Ctrl-C
    can come between a message leaving the inbox and reaching the subscriber's own thread.
    """

    def __init__(self, watcher: Watcher[Message], skip_missed: bool = False) -> None:
        self.position: dict[str, str] = {}
        self.closed = False
        self._skip_missed = skip_missed
        self._steps: deque[Step[Message]] = deque()
        self._started, self._filled, self._drained = (asyncio.Event() for _ in range(3))
        self._task = asyncio.create_task(self._fill(watcher))

    async def started(self) -> None:
        await self._until(self._started, None)

    def take(self) -> Message | None:
        """The next message, if one has been read. It is safe to call from another thread."""
        while self._steps and not self.closed:
            symbol, position, found = self._steps.popleft()
            self.position[symbol] = position
            if isinstance(found, MissedError):
                if not self._skip_missed:
                    raise found
                log.warning("%s", found)
            elif found is not None:
                return found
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
        self._task.cancel()
        await asyncio.wait([self._task])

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

    async def _fill(self, watcher: Watcher[Message]) -> None:
        try:
            self.position = await watcher.start()
            self._started.set()
            async with aclosing(watcher.batches()) as batches:
                async for batch in batches:
                    self._steps.extend(batch)
                    self._drained.clear()
                    self._filled.set()
                    await self._drained.wait()
        finally:
            await watcher.close()
