"""Running background work. A chore is a step that is taken again and again."""

import asyncio
from collections.abc import Awaitable, Callable, Coroutine, Hashable
from typing import Any, TypeVar

from intgarch_stream.errors import StoreError
from intgarch_stream.pacing import honouring_cancellation, wait_until_set
from intgarch_stream.problems import Kind, Problems

T = TypeVar("T")

Job = Coroutine[Any, Any, object]
Pause = Callable[[float | None, asyncio.Event | None], Awaitable[object]]
"""Waits for so many seconds, or until the event is set. With no seconds, only the event counts."""


async def real_pause(seconds: float | None, wake: asyncio.Event | None) -> None:
    if wake is None:
        await asyncio.sleep(seconds or 0)
    else:
        await wait_until_set(wake, seconds)


class Chores:
    def __init__(self, problems: Problems, pause: Pause = real_pause) -> None:
        self.problems = problems
        self.failed_writes: dict[Hashable, StoreError] = {}
        """Why Redis did not take the last write of each step that `writes`."""
        self._pause = pause

    async def run(
        self,
        step: Callable[[], Awaitable[T | None]],
        every: float | Callable[[], float | None] | None,
        *,
        wake: asyncio.Event | None = None,
        retry: float | None = None,
        writes: bool = False,
        on_bug: str | None = None,
    ) -> T:
        """Take the step at once, and again after each pause, until it returns something.

        `every` gives the pause in seconds, and `wake` cuts it short, even if it was set during the
        step. After a step that failed, the pause is the whole of `retry`, if that is given.

        A `StoreError` only fails the step. If the chore `writes`, Redis counts as failing until
        the step works again. Any other error ends the chore, unless the service can do without
        it: `on_bug` then says what is lost.
        """
        try:
            while True:
                if wake is not None:
                    wake.clear()
                failure: Exception | None = None
                try:
                    # A task group that fails just as it is cancelled raises only the failure.
                    with honouring_cancellation():
                        if (result := await step()) is not None:
                            return result
                except StoreError as error:
                    failure = error
                except Exception as error:
                    if on_bug is None:
                        raise
                    failure = error
                    self.problems.about(part=on_bug).report(
                        Kind.internal_error, f"{on_bug} Please report this bug.", cause=error
                    )
                if writes and isinstance(failure, StoreError):
                    self.failed_writes[step] = failure
                else:
                    self.failed_writes.pop(step, None)
                if failure is not None and retry is not None:
                    await self.sleep(retry)
                else:
                    await self._pause(every() if callable(every) else every, wake)
        finally:
            self.failed_writes.pop(step, None)

    async def sleep(self, seconds: float) -> None:
        await self._pause(seconds, None)


async def together(*jobs: Job) -> None:
    """Run them all. If one fails, the others are cancelled."""
    async with asyncio.TaskGroup() as tasks:
        # Before Python 3.13, a group that fails after its block leaves its task marked cancelled.
        if jobs:
            await asyncio.wait([tasks.create_task(job) for job in jobs])
