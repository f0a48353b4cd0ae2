"""A pool of worker processes, any of which may hang or be killed without harm."""

import asyncio
import contextlib
import os
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import msgspec

from intgarch.errors import FitError
from intgarch_stream.refit import worker

_TIME_LIMIT_SECONDS = 120
# The matrices are tiny, and idle BLAS threads spin on the cores that the reader needs.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_LONGEST_REPLY = 2**20


class WorkerPool:
    """Each process runs `module`. A job gets a `reply`, or else a text that says why not."""

    def __init__(self, size: int, module: ModuleType = worker, reply: Any = worker.Reply) -> None:
        self._module, self._decode = module.__name__, msgspec.json.Decoder(reply).decode
        self.processes: set[Process] = set()
        self.time_limit: float = _TIME_LIMIT_SECONDS
        self._idle: list[Process] = []
        self._free_workers = asyncio.Semaphore(size)

    async def fit(self, jobs: Sequence[object]) -> list[Any]:
        """One worker gets all the jobs at once, so that it never waits for the event loop."""
        replies: list[Any] = []
        died_on = None
        async with self._free_workers:
            while len(replies) < len(jobs):
                # Whatever killed one worker may have killed the idle ones too.
                use_idle = self._idle and died_on != len(replies)
                process = self._idle.pop() if use_idle else await self._start()
                try:
                    await self._ask(process, jobs[len(replies) :], replies)
                except TimeoutError:
                    await self._end(process)
                    limit = self.time_limit
                    replies.append(f"The worker gave no answer in {limit:g} s, and was replaced.")
                except (OSError, RuntimeError, msgspec.DecodeError):
                    await self._end(process)
                    if died_on == len(replies):
                        replies.append(
                            "The worker died twice on this fit. Check the machine's memory."
                        )
                    else:
                        died_on = len(replies)
                except asyncio.CancelledError:
                    await self._end(process)
                    raise
                else:
                    self._idle.append(process)
        return replies

    async def close(self) -> None:
        for process in list(self.processes):
            await self._end(process)

    async def _ask(self, process: Process, jobs: Sequence[object], replies: list[Any]) -> None:
        """Add to `replies` as they come, so that a failure shows which job it was on."""
        assert process.stdin is not None and process.stdout is not None
        process.stdin.write(msgspec.json.encode(jobs) + b"\n")
        for _ in jobs:
            async with asyncio.timeout(self.time_limit):
                answer = await process.stdout.readline()
            replies.append(self._decode(answer))

    async def _start(self) -> Process:
        try:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", self._module),
                stdin=PIPE,
                stdout=PIPE,
                limit=_LONGEST_REPLY,
                env={**_ONE_THREAD, **os.environ},
                start_new_session=True,  # Ctrl-C is for the service, which then ends its workers
            )
        except OSError as error:
            raise FitError(f"No worker process could be started: {error.strerror}.") from None
        self.processes.add(process)
        return process

    async def _end(self, process: Process) -> None:
        self.processes.discard(process)
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.wait()
