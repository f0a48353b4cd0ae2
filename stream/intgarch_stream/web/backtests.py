"""The backtest of a symbol's loaded history, which is its track record until it has its own.

A backtest takes seconds, so it runs in another process, and only for a symbol that a page opens.
"""

import asyncio
import logging
import zlib

import msgspec
import numpy as np
from aiohttp import web

from intgarch.errors import FitError
from intgarch_stream.config.schema import RefitConfig
from intgarch_stream.ledger.rows import Source
from intgarch_stream.refit import backtest_worker
from intgarch_stream.refit.backtest_worker import BacktestJob
from intgarch_stream.refit.pool import WorkerPool
from intgarch_stream.refit.worker import Job
from intgarch_stream.web.api import latest_or_404
from intgarch_stream.web.detail import read_rows
from intgarch_stream.web.middleware import json_response
from intgarch_stream.web.paced_reader import PacedReader

log = logging.getLogger(__name__)

_WAIT_SECONDS = 2
_TIME_LIMIT_SECONDS = 300
_SYMBOLS_KEPT = 100  # at about 60 kB each
_NO_HISTORY = "No history was loaded for this symbol, so there is none to backtest."


class Backtests:
    """One runs at a time, and none is queued: a page asks again while its answer is `pending`."""

    def __init__(self, reader: PacedReader, config: RefitConfig) -> None:
        self._reader, self._config = reader, config
        self._results: dict[str, tuple[int, bytes]] = {}
        """By symbol, the checksum of a job and its result. The oldest comes first."""
        self._running: asyncio.Task[None] | None = None

    async def answer(self, request: web.Request) -> web.Response:
        symbol = request.query.get("symbol", "")
        await latest_or_404(self._reader, symbol)
        return json_response(await self._of(symbol))

    async def _of(self, symbol: str) -> object:
        job = await self._job(symbol)
        if job is not None and self._result(symbol, job) is None:
            if self._running is None or self._running.done():
                self._running = asyncio.create_task(self._run(symbol, job))
            await asyncio.wait([self._running], timeout=_WAIT_SECONDS)
            job = await self._job(symbol)  # The history may have changed meanwhile.
        if job is None:
            return {"problem": _NO_HISTORY}
        return self._result(symbol, job) or {"pending": True}

    async def _job(self, symbol: str) -> bytes | None:
        """All that the backtest depends on, as it is stored now."""
        record, rows = await read_rows(self._reader, symbol)
        # The days made of ticks since the history was loaded had forecasts of their own.
        loaded = np.flatnonzero(rows["source"] != Source.TICKS)
        if not len(loaded):
            return None
        history, config = rows[: loaded[-1] + 1].tobytes(), self._config
        bars = Job(symbol, record.calendar, history, config.order, record.splits, record.events)
        return msgspec.json.encode(BacktestJob(bars, config.window))

    async def close(self) -> None:
        if self._running is not None:
            self._running.cancel()
            await asyncio.wait([self._running])

    def _result(self, symbol: str, job: bytes) -> bytes | None:
        checksum, result = self._results.get(symbol, (None, None))
        return result if checksum == zlib.crc32(job) else None

    async def _run(self, symbol: str, job: bytes) -> None:
        pool = WorkerPool(1, backtest_worker, dict | str)
        pool.time_limit = _TIME_LIMIT_SECONDS
        try:
            (result,) = await pool.fit([msgspec.Raw(job)])
        except FitError as error:
            result = str(error)
        finally:
            await pool.close()
        if isinstance(result, str):
            log.warning("The backtest of %s for the dashboard failed. %s", symbol, result)
            result = {"problem": f"The backtest failed. {result}"}
        self._results.pop(symbol, None)
        self._results[symbol] = zlib.crc32(job), msgspec.json.encode(result)
        if len(self._results) > _SYMBOLS_KEPT:
            del self._results[next(iter(self._results))]
