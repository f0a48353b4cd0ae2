"""When the service refits: on the cron schedule, and as soon as a symbol lacks a fit."""

import asyncio
import logging
import math
from collections.abc import Callable, Iterable

from cronsim import CronSim

from intgarch.errors import IntGarchError
from intgarch.units import to_datetime, to_nanoseconds
from intgarch_stream.errors import StoreError
from intgarch_stream.ledger.record import Record
from intgarch_stream.refit.refitter import Refitter

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 1


def next_refit(schedule: str | None, after: int) -> float:
    if schedule is None:
        return math.inf
    return to_nanoseconds(next(CronSim(schedule, to_datetime(after))))


class RefitSchedule:
    def __init__(
        self, refitter: Refitter, symbols: Callable[[], Iterable[str]], clock: Callable[[], int]
    ) -> None:
        self._refitter = refitter
        self._symbols = symbols
        self._clock = clock
        # A symbol is queued at most once, which bounds the queue.
        self._queue: asyncio.Queue[str] = asyncio.Queue()
        self._queued: set[str] = set()
        self._failed_on: dict[str, int] = {}

    def notice(self, symbol: str, record: Record) -> None:
        """Queue a symbol that lacks a fit, unless a fit of these very bars has failed."""
        if self._refitter.lacks_fit(record) and self._failed_on.get(symbol) != record.checksum:
            self._request(symbol)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for _ in range(self._refitter.config.workers):
                tasks.create_task(self._work())
            while True:
                planned_at = self._clock()
                due = next_refit(self._refitter.config.schedule, planned_at)
                # Polled, since one long sleep would miss a clock that is set or a suspend.
                while self._clock() < due:
                    await asyncio.sleep(_POLL_SECONDS)
                    if self._clock() < planned_at:  # the clock was set back, maybe by years
                        planned_at = self._clock()
                        due = next_refit(self._refitter.config.schedule, planned_at)
                for symbol in self._symbols():
                    self._request(symbol)

    def _request(self, symbol: str) -> None:
        if symbol not in self._queued:
            self._queued.add(symbol)
            self._queue.put_nowait(symbol)

    async def _work(self) -> None:
        done = 0
        while True:
            symbol = await self._queue.get()
            record = self._refitter.writer.record(symbol)
            try:
                done += await self._refitter.refit(symbol) is not None
            except StoreError:
                await asyncio.sleep(_RETRY_SECONDS)
                self._queue.put_nowait(symbol)
                continue
            except IntGarchError as error:
                log.warning(
                    "The refit of %s failed, which leaves its forecast as it was. %s", symbol, error
                )
                self._failed_on[symbol] = record.checksum if record else 0
            self._queued.discard(symbol)
            if done and self._queue.empty():
                log.info("Refitted %s.", symbol if done == 1 else f"{done} symbols")
                done = 0
