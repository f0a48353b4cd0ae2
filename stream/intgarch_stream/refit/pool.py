"""A pool of worker processes, any of which may hang or be killed without harm."""

import asyncio
import contextlib
import os
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Sequence

import msgspec

from intgarch.errors import FitError
from intgarch_stream.refit import worker
from intgarch_stream.refit.worker import Job, Reply

_TIME_LIMIT_SECONDS = 120
# The matrices are tiny, and idle BLAS threads spin on the cores that the reader needs.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_decode_reply = msgspec.json.Decoder(Reply).decode


async def start_process(module: str) -> Process:
    try:
        return await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", module),
            stdin=PIPE,
            stdout=PIPE,
            env={**_ONE_THREAD, **os.environ},
            start_new_session=True,  # Ctrl-C is for the service, which then ends its workers
        )
    except OSError as error:
        raise FitError(f"No worker process could be started: {error.strerror}.") from None


async def end_process(process: Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        process.kill()
    await process.wait()


class WorkerPool:
    def __init__(self, size: int) -> None:
        self.processes: set[Process] = set()
        self.time_limit: float = _TIME_LIMIT_SECONDS
        self._idle: list[Process] = []
        self._free_workers = asyncio.Semaphore(size)

    async def fit(self, jobs: Sequence[Job]) -> list[Reply]:
        """One worker gets all the jobs at once, so that it never waits for the event loop."""
        replies: list[Reply] = []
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

    async def _ask(self, process: Process, jobs: Sequence[Job], replies: list[Reply]) -> None:
        """Add to `replies` as they come, so that a failure shows which job it was on."""
        assert process.stdin is not None and process.stdout is not None
        process.stdin.write(msgspec.json.encode(jobs) + b"\n")
        for _ in jobs:
            async with asyncio.timeout(self.time_limit):
                answer = await process.stdout.readline()
            replies.append(_decode_reply(answer))

    async def _start(self) -> Process:
        process = await start_process(worker.__name__)
        self.processes.add(process)
        return process

    async def _end(self, process: Process) -> None:
        self.processes.discard(process)
        await end_process(process)
