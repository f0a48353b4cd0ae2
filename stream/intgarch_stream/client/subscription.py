"""The subscription to the channels, which only tells which symbols have news."""

import contextlib
import time
from collections.abc import AsyncIterator, Sequence
from typing import Any

from intgarch_stream.store.store import Store

_MOST_AT_ONCE = 1000


class Subscription:
    """It pings Redis, since a channel with one message a day looks like a dead connection."""

    def __init__(self, store: Store, kind: str, pubsub: Any) -> None:
        self._store = store
        self._pubsub = pubsub
        self._opening = store.keys.of(kind, "")[:-1]
        self._pinged_at: float | None = None

    async def heard(self, seconds: float) -> list[str]:
        """The symbols announced since the last call, waiting up to `seconds` for a first."""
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

    async def ping(self) -> None:
        """Call straight after `heard`. Raises if the last ping has gone unanswered too long."""
        if self._pinged_at is None:
            await self._pubsub.ping()
            self._pinged_at = time.monotonic()
        elif time.monotonic() - self._pinged_at > self._store.redis.timeout:
            raise TimeoutError


@contextlib.asynccontextmanager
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
