"""When the service refits: on the cron schedule, and as soon as a symbol lacks a fit."""

import asyncio
import logging
import math
from collections.abc import Callable, Iterable

from cronsim import CronSim

from intgarch.errors import IntGarchError
from intgarch.units import to_datetime, to_nanoseconds
from intgarch_stream.chores import Chores, together
from intgarch_stream.errors import StoreError
from intgarch_stream.ledger.record import Record
from intgarch_stream.problems import Kind
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.store.redis.errors import is_outage

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 1
_BATCH = 16


def next_refit(schedule: str | None, after: int) -> float:
    if schedule is None:
        return math.inf
    return to_nanoseconds(next(CronSim(schedule, to_datetime(after))))


class RefitSchedule:
    def __init__(
        self,
        refitter: Refitter,
        symbols: Callable[[], Iterable[str]],
        chores: Chores,
        clock: Callable[[], int],
    ) -> None:
        self._refitter = refitter
        self._symbols = symbols
        self._chores, self._clock = chores, clock
        self._planned_at = self._due = math.inf
        # A symbol is queued at most once, which bounds the queue.
        self._queue: asyncio.Queue[str] = asyncio.Queue()
        self._queued: set[str] = set()
        self._failed_on: dict[str, int] = {}
        self._done: set[str] = set()

    def notice(self, symbol: str, record: Record) -> None:
        """Queue a symbol that lacks a fit, unless a fit of these very bars has failed."""
        if self._refitter.lacks_fit(record) and self._failed_on.get(symbol) != record.checksum:
            self._request(symbol)

    async def run(self) -> None:
        chores, workers = self._chores, self._refitter.config.workers
        await together(
            # Polled, since one long sleep would miss a clock that is set or a suspend.
            chores.run(self._request_if_due, _POLL_SECONDS),
            # Each worker has two batches: one is fitted while the other is read or written.
            *(chores.run(self._work, 0) for _ in range(2 * workers)),
        )

    async def _request_if_due(self) -> None:
        now = self._clock()
        if now >= self._due:
            for symbol in self._symbols():
                self._request(symbol)
        if not self._planned_at <= now < self._due:  # The clock may be set back, even by years.
            self._planned_at, self._due = now, next_refit(self._refitter.config.schedule, now)

    def _request(self, symbol: str) -> None:
        if symbol not in self._queued:
            self._queued.add(symbol)
            self._queue.put_nowait(symbol)

    async def _work(self) -> None:
        symbols = [await self._queue.get()]
        while len(symbols) < _BATCH and not self._queue.empty():
            symbols.append(self._queue.get_nowait())
        if again := await self._refit(symbols):
            await self._chores.sleep(_RETRY_SECONDS)
            for symbol in again:
                self._queue.put_nowait(symbol)
        if self._done and not self._queued:
            done, self._done = self._done, set()
            log.info("Refitted %s.", min(done) if len(done) == 1 else f"{len(done)} symbols")

    async def _refit(self, symbols: list[str]) -> list[str]:
        """Return the symbols to try again, because Redis failed."""
        records = {symbol: self._refitter.writer.record(symbol) for symbol in symbols}
        try:
            outcomes = await self._refitter.refit_all(symbols)
        except StoreError:
            return symbols
        again = []
        for symbol, outcome in outcomes.items():
            if is_outage(outcome):
                again.append(symbol)
                continue
            self._queued.discard(symbol)
            failure = None
            if isinstance(outcome, IntGarchError):
                failure = (
                    f"The refit of {symbol} failed, which leaves its forecast as it was. {outcome} "
                    "`intgarch refit` tries again."
                )
                self._failed_on[symbol] = record.checksum if (record := records[symbol]) else 0
            elif outcome is not None:
                self._done.add(symbol)
            self._chores.problems.about(symbol=symbol).report(Kind.refit_failed, failure)
        return again
