"""What all followers share: waiting out outages, and hearing which symbols have news."""

import asyncio
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, AsyncIterator, Iterator, Sequence
from contextlib import aclosing, asynccontextmanager
from typing import Any, Generic

from intgarch_stream.client.positions import Message, Step
from intgarch_stream.errors import AccessError, StoreError
from intgarch_stream.pacing import backoff
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 0.05, 2.0
_ROUND_SECONDS = 1.0
_MOST_AT_ONCE = 1000


class Watcher(ABC, Generic[Message]):
    """Reads one kind of message, and waits out Redis's outages."""

    def __init__(self, store: Store) -> None:
        # It has its own connection, since it drops it after any failure.
        self._store = Store(store.url, store.keys.prefix, timeout=store.redis.timeout)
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


class Subscription:
    """It pings Redis, since a channel with one message a day looks like a dead connection."""

    def __init__(self, store: Store, kind: str, pubsub: Any) -> None:
        self._store = store
        self._pubsub = pubsub
        self._opening = store.keys.of(kind, "")[:-1]
        self._pinged_at: float | None = None
        self._interval = min(_ROUND_SECONDS, store.redis.timeout / 2)
        self._next_round = time.monotonic() + self._interval

    async def heard(self, *, wait: bool) -> list[str]:
        """The symbols announced since the last call. It waits for a first until the round ends."""
        seconds = max(0, self._next_round - time.monotonic()) if wait else 0
        symbols = []
        for _ in range(_MOST_AT_ONCE):
            message = await self._pubsub.get_message(timeout=seconds)
            if message is None:
                break
            self._pinged_at, seconds = None, 0
            if message["type"] in ("message", "pmessage"):
                channel = message["channel"].decode(errors="replace")
                if channel.startswith(self._opening) and channel.endswith("}"):
                    symbols.append(channel[len(self._opening) : -1])
        return symbols

    async def check_if_due(self) -> bool:
        """Once a round, ping and look for a failover, and say so. Call it straight after `heard`.

        Raises if the last ping has gone unanswered too long.
        """
        if time.monotonic() < self._next_round:
            return False
        if self._pinged_at is None:
            await self._pubsub.ping()
            self._pinged_at = time.monotonic()
        elif time.monotonic() - self._pinged_at > self._store.redis.timeout:
            raise TimeoutError
        await self._store.redis.follow_failover()
        self._next_round = time.monotonic() + self._interval
        return True


@asynccontextmanager
async def subscribed(
    store: Store, kind: str, symbols: Sequence[str] | None
) -> AsyncIterator[Subscription]:
    """Whatever is published once this has been entered will be heard, or else it will raise."""
    async with store.redis.pubsub() as pubsub:
        if symbols is None:
            await pubsub.psubscribe(store.keys.of(kind, "").replace("{}", "*"))
        else:
            await pubsub.subscribe(*(store.keys.of(kind, symbol) for symbol in symbols))
        if await pubsub.get_message(timeout=store.redis.timeout) is None:
            raise TimeoutError
        yield Subscription(store, kind, pubsub)
