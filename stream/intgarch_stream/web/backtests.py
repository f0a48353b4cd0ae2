"""The backtest of a symbol's loaded history, which is its track record until it has its own.

A backtest takes seconds, so it runs in another process, and only for a symbol that a page opens.
"""

import asyncio
import logging
import zlib

import msgspec
import numpy as np

from intgarch.errors import FitError
from intgarch_stream.config.schema import RefitConfig
from intgarch_stream.ledger.rows import Source
from intgarch_stream.refit import backtest_worker
from intgarch_stream.refit.backtest_worker import BacktestJob
from intgarch_stream.refit.pool import end_process, start_process
from intgarch_stream.refit.worker import Job
from intgarch_stream.web.detail import read_rows
from intgarch_stream.web.paced_reader import PacedReader

log = logging.getLogger(__name__)

_WAIT_SECONDS = 2
_TIME_LIMIT_SECONDS = 300
_SYMBOLS_KEPT = 100  # at about 60 kB each
_PENDING = b'{"pending":true}'


class Backtests:
    """One runs at a time, and none is queued: a page asks again while its answer is `pending`."""

    def __init__(self, reader: PacedReader, config: RefitConfig) -> None:
        self._reader, self._config = reader, config
        self._results: dict[str, tuple[int, bytes]] = {}
        """By symbol, the checksum of a job and its result. The oldest comes first."""
        self._running: asyncio.Task[None] | None = None

    async def of(self, symbol: str) -> bytes:
        record, rows = await read_rows(self._reader, symbol)
        # The days made of ticks since the history was loaded had forecasts of their own.
        loaded = np.flatnonzero(rows["source"] != Source.TICKS)
        if not len(loaded):
            return _problem("No history was loaded for this symbol, so there is none to backtest.")
        history, config = rows[: loaded[-1] + 1].tobytes(), self._config
        bars = Job(symbol, record.calendar, history, config.order, record.splits, record.events)
        job = msgspec.json.encode(BacktestJob(bars, config.window))
        if result := self._result(symbol, job):
            return result
        if self._running is None or self._running.done():
            self._running = asyncio.create_task(self._run(symbol, job))
        await asyncio.wait([self._running], timeout=_WAIT_SECONDS)
        return self._result(symbol, job) or _PENDING

    async def close(self) -> None:
        if self._running is not None:
            self._running.cancel()
            await asyncio.wait([self._running])

    def _result(self, symbol: str, job: bytes) -> bytes | None:
        checksum, result = self._results.get(symbol, (None, None))
        return result if checksum == zlib.crc32(job) else None

    async def _run(self, symbol: str, job: bytes) -> None:
        try:
            result = await _in_a_process(job)
        except FitError as error:
            log.warning("The backtest of %s for the dashboard failed. %s", symbol, error)
            result = _problem(f"The backtest failed. {error}")
        self._results.pop(symbol, None)
        self._results[symbol] = zlib.crc32(job), result
        if len(self._results) > _SYMBOLS_KEPT:
            del self._results[next(iter(self._results))]


async def _in_a_process(job: bytes) -> bytes:
    process = await start_process(backtest_worker.__name__)
    try:
        async with asyncio.timeout(_TIME_LIMIT_SECONDS):
            result, _ = await process.communicate(job)
    except TimeoutError:
        raise FitError(f"It gave no answer in {_TIME_LIMIT_SECONDS} s.") from None
    finally:
        await end_process(process)
    if process.returncode or not result:
        raise FitError(f"Its process ended with the code {process.returncode}.")
    return result


def _problem(text: str) -> bytes:
    return msgspec.json.encode({"problem": text})
