"""Waiting, stopping, trying again, and taking work and log lines a little at a time."""

import asyncio
import contextlib
import random
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


async def wait_until_set(event: asyncio.Event, seconds: float | None) -> bool:
    """Whether the event was set in time. None waits without a limit."""
    try:
        # Unlike `timeout`, the `wait_for` of Python 3.11 can swallow a cancellation.
        async with asyncio.timeout(seconds):
            await event.wait()
    except TimeoutError:
        return False
    return True


@contextlib.contextmanager
def honouring_cancellation() -> Iterator[None]:
    """Raise a cancellation that the block has swallowed, as redis-py can before Python 3.12."""
    task = asyncio.current_task()
    assert task is not None
    requests = task.cancelling()
    try:
        yield
    finally:
        if task.cancelling() > requests:
            raise asyncio.CancelledError


def slices(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    return (items[start : start + size] for start in range(0, len(items), size))


def backoff(first: float, longest: float) -> Iterator[float]:
    """Delays that double up to a cap, each cut by up to half so that clients spread out."""
    ceiling = first
    while True:
        yield random.uniform(ceiling / 2, ceiling)
        ceiling = min(2 * ceiling, longest)


class LogThrottle:
    """Allows `lines` log lines a minute of each kind. The clock counts seconds."""

    def __init__(self, lines: int = 1, clock: Callable[[], float] = time.monotonic) -> None:
        self._lines = lines
        self._clock = clock
        self._minutes: dict[Hashable, tuple[float, int]] = {}

    def allows(self, kind: Hashable = None) -> bool:
        now = self._clock()
        end, used = self._minutes.get(kind, (now, 0))
        if now >= end:
            end, used = now + 60, 0
        self._minutes[kind] = end, used + 1
        return used < self._lines
