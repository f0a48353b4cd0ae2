"""Deciding which histories to read and when, through any outage."""

import asyncio
import itertools
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Iterable, Iterator, Sequence
from contextlib import aclosing
from typing import Generic

from intgarch_stream.client.histories import Histories
from intgarch_stream.client.positions import Message, Step
from intgarch_stream.client.subscription import subscribed
from intgarch_stream.errors import AccessError, StoreError
from intgarch_stream.message import Forecast
from intgarch_stream.pacing import backoff
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_ROUND_SECONDS = 1.0
_SYMBOLS_PER_ROUND = 500
_SYMBOLS_PER_READ = 200
_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.05, 2.0


class Watcher(ABC, Generic[Message]):
    """Reads one kind of message from Redis, and waits out its outages."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._retry_delays: Iterator[float] | None = None

    async def start(self) -> dict[str, str]:
        """Return the position to start from, once Redis has answered."""
        while True:
            try:
                return await self._start()
            except StoreError as error:
                await self._wait_out(error)

    async def batches(self) -> AsyncGenerator[list[Step[Message]], None]:
        """Yield batches for ever, unless Redis refuses access."""
        while True:
            try:
                async with aclosing(self._while_connected()) as batches:
                    async for batch in batches:
                        yield batch
            except StoreError as error:
                await self._wait_out(error)

    async def close(self) -> None:
        await self._store.redis.close()

    @abstractmethod
    async def _start(self) -> dict[str, str]: ...

    @abstractmethod
    def _while_connected(self) -> AsyncGenerator[list[Step[Message]], None]: ...

    def _note_recovery(self) -> None:
        if self._retry_delays:
            self._retry_delays = None
            log.info("Redis is back.")

    async def _wait_out(self, error: StoreError) -> None:
        if isinstance(error, AccessError):
            raise error
        if self._retry_delays is None:
            log.warning("%s Waiting for it.", error)
            self._retry_delays = backoff(_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS)
        # If one connection died silently, so most likely did the others.
        await self._store.redis.close()
        await asyncio.sleep(next(self._retry_delays))


class HistoryWatcher(Watcher[Forecast]):
    """A symbol is read when announced, and all are after each reconnect.

    Each round also checks a few other symbols, since a message that the service writes back after
    Redis lost it is not announced again. With no `position`, it starts at each history's end.
    """

    def __init__(
        self,
        store: Store,
        symbols: Sequence[str] | None,
        position: dict[str, str] | None,
        latest: bool,
    ) -> None:
        super().__init__(store)
        self._named, self._from_now, self._latest = symbols, position is None, latest
        self._histories = Histories(store, dict(position or {}))
        self._due: dict[str, None] = {}
        self._unchecked: list[str] = []

    async def _start(self) -> dict[str, str]:
        symbols = await self._symbols()
        if self._from_now:
            await self._histories.skip_to_end(symbols, keep_latest=self._latest)
        else:
            await self._histories.with_news(symbols[:1])
        return dict(self._histories.position)

    async def _while_connected(self) -> AsyncGenerator[list[Step[Forecast]], None]:
        interval = min(_ROUND_SECONDS, self._store.redis.timeout / 2)
        async with subscribed(self._store, "forecast", self._named) as subscription:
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

    async def _read_some(self) -> list[Step[Forecast]]:
        symbols = list(itertools.islice(self._due, _SYMBOLS_PER_READ))
        steps, unfinished = await self._histories.read(symbols)
        for symbol in symbols:
            del self._due[symbol]
        self._mark(unfinished)
        if not self._due:
            self._note_recovery()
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
