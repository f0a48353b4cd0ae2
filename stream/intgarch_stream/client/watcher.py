"""Deciding which histories to read and when, through any outage."""

import asyncio
import itertools
import logging
import time
from collections.abc import AsyncGenerator, Iterable, Iterator, Sequence
from contextlib import aclosing

from intgarch_stream.client.histories import Histories
from intgarch_stream.client.positions import Step
from intgarch_stream.client.subscription import subscribed
from intgarch_stream.errors import AccessError, StoreError
from intgarch_stream.pacing import backoff
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_ROUND_SECONDS = 1.0
_SYMBOLS_PER_ROUND = 500
_SYMBOLS_PER_READ = 200
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.05, 2.0


class HistoryWatcher:
    """A symbol is read when announced, and all are after each reconnect.

    Each round also checks a few other symbols, since a message that the service writes back after
    Redis lost it is not announced again.
    """

    def __init__(self, store: Store, symbols: Sequence[str] | None, histories: Histories) -> None:
        self._store = store
        self._named = symbols
        self._histories = histories
        self._due: dict[str, None] = {}
        self._unchecked: list[str] = []
        self._retry_delays: Iterator[float] | None = None

    async def start(self, from_now: bool, latest: bool) -> None:
        """Return once Redis has answered and, if `from_now`, each history's end is known."""
        while True:
            try:
                symbols = await self._symbols()
                if from_now:
                    await self._histories.skip_to_end(symbols, keep_latest=latest)
                else:
                    await self._histories.with_news(symbols[:1])
                return
            except StoreError as error:
                await self._wait_out(error)

    async def batches(self) -> AsyncGenerator[list[Step], None]:
        """Yield batches for ever, unless Redis refuses access."""
        while True:
            try:
                async with aclosing(self._while_connected()) as batches:
                    async for batch in batches:
                        yield batch
            except StoreError as error:
                await self._wait_out(error)

    async def _while_connected(self) -> AsyncGenerator[list[Step], None]:
        interval = min(_ROUND_SECONDS, self._store.redis.timeout / 2)
        async with subscribed(self._store, self._named) as subscription:
            self._mark(await self._symbols())
            next_round = time.monotonic() + interval
            while True:
                if steps := await self._read_some():
                    yield steps
                patience = 0 if self._due else max(0, next_round - time.monotonic())
                self._mark(await subscription.heard(patience))
                if time.monotonic() >= next_round:
                    await subscription.ping()
                    await self._check_some()
                    next_round = time.monotonic() + interval

    async def _read_some(self) -> list[Step]:
        symbols = list(itertools.islice(self._due, _SYMBOLS_PER_READ))
        steps, unfinished = await self._histories.read(symbols)
        for symbol in symbols:
            del self._due[symbol]
        self._mark(unfinished)
        if self._retry_delays and not self._due:
            self._retry_delays = None
            log.info("Redis is back.")
        return steps

    async def _check_some(self) -> None:
        await self._store.redis.follow_failover()
        symbols = self._unchecked or await self._symbols()
        self._unchecked = symbols[_SYMBOLS_PER_ROUND:]
        self._mark(await self._histories.with_news(symbols[:_SYMBOLS_PER_ROUND]))

    async def _symbols(self) -> list[str]:
        return await self._store.symbols() if self._named is None else list(self._named)

    def _mark(self, symbols: Iterable[str]) -> None:
        self._due.update(dict.fromkeys(symbols))

    async def _wait_out(self, error: StoreError) -> None:
        if isinstance(error, AccessError):
            raise error
        if self._retry_delays is None:
            log.warning("%s Waiting for it.", error)
            self._retry_delays = backoff(_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS)
        # If one connection died silently, so most likely did the others.
        await self._store.redis.close()
        await asyncio.sleep(next(self._retry_delays))
