"""A pool of worker processes, any of which may hang or be killed without harm."""

import asyncio
import contextlib
import os
import sys
from asyncio.subprocess import PIPE, Process

import msgspec

from intgarch.errors import FitError
from intgarch.forecasting.calibration import Calibration
from intgarch_stream.refit import worker
from intgarch_stream.refit.worker import Job, Reply

_TIME_LIMIT_SECONDS = 120
_ATTEMPTS = 2
# The matrices are tiny, and idle BLAS threads spin on the cores that the reader needs.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


class WorkerPool:
    def __init__(self, size: int) -> None:
        self.processes: set[Process] = set()
        self.time_limit: float = _TIME_LIMIT_SECONDS
        self._idle: list[Process] = []
        self._free_workers = asyncio.Semaphore(size)

    async def fit(self, job: Job) -> Calibration:
        async with self._free_workers:
            reply = await self._ask(msgspec.json.encode(job) + b"\n")
        if isinstance(reply, str):
            raise FitError(reply)
        return reply

    async def close(self) -> None:
        for process in list(self.processes):
            await self._end(process)

    async def _ask(self, line: bytes) -> Reply:
        for _ in range(_ATTEMPTS):
            process = self._idle.pop() if self._idle else await self._start()
            assert process.stdin is not None and process.stdout is not None
            try:
                async with asyncio.timeout(self.time_limit):
                    process.stdin.write(line)
                    await process.stdin.drain()
                    answer = await process.stdout.readline()
                reply: Reply = msgspec.json.decode(answer, type=Reply)
            except TimeoutError:
                await self._end(process)
                return f"The worker gave no answer in {self.time_limit:g} s, and was replaced."
            except (OSError, RuntimeError, msgspec.DecodeError):
                await self._end(process)
            except asyncio.CancelledError:
                await self._end(process)
                raise
            else:
                self._idle.append(process)
                return reply
        return "The worker died twice on this fit. Check the machine's memory."

    async def _start(self) -> Process:
        try:
            process = await asyncio.create_subprocess_exec(
                *(sys.executable, "-P", "-m", worker.__name__),
                stdin=PIPE,
                stdout=PIPE,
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
