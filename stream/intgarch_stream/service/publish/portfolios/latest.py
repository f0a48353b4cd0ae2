"""A copy of one key of each of some symbols, kept up to date by listening to their channels."""

import asyncio
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Generic, TypeVar

from intgarch_stream.client.watcher import subscribed
from intgarch_stream.errors import AccessError, RecordError, WrongTypeError
from intgarch_stream.pacing import slices
from intgarch_stream.service.context import Context
from intgarch_stream.store.redis.connection import raising

T = TypeVar("T")

_KEYS_PER_TRIP = 125
# A key may also change with no word on its channel, as when it expires or Redis loses it.
_READ_ALL_SECONDS = 30
# While Redis refuses the subscription, the keys are polled at this rate.
_KEYS_PER_SECOND, _SHORTEST_POLL_SECONDS = 250, 0.5


class Latest(Generic[T]):
    """`key` and `channel` are kinds of name. A key that is corrupt or denied counts as absent."""

    def __init__(
        self, context: Context, key: str, channel: str, decode: Callable[[str, bytes], T | None]
    ) -> None:
        self.found: dict[str, T] = {}
        self.version = 0
        """Rises with each change to `found`."""
        self._context, self._key, self._channel, self._decode = context, key, channel, decode
        self._wanted: frozenset[str] = frozenset()
        self._followed: frozenset[str] = frozenset()
        self._current: set[str] = set()
        """Those of the followed that have had no news since they were read."""
        self._hashes: dict[str, int] = {}
        self._reading = asyncio.Lock()

    @property
    def is_following(self) -> bool:
        return bool(self._followed)

    def want(self, symbols: Iterable[str]) -> None:
        if (wanted := frozenset(symbols)) != self._wanted:
            self._wanted = wanted
            self.doubt(dropped := self._hashes.keys() - wanted)
            for symbol in dropped:
                self._take(symbol, None)

    def doubt(self, symbols: Iterable[str]) -> None:
        """Have these read again."""
        self._current.difference_update(symbols)

    async def refresh(self) -> None:
        """Read what may have changed."""
        store = self._context.store
        async with self._reading:
            for some in slices(list(self._wanted - self._current), _KEYS_PER_TRIP):
                # Before the read, so that news which comes during it is not lost.
                self._current.update(self._followed.intersection(some))
                try:
                    commands = [("GET", store.keys.of(self._key, symbol)) for symbol in some]
                    replies = await store.redis.pipeline(commands)
                    for symbol, reply in zip(some, replies, strict=True):
                        is_shut = isinstance(reply, AccessError | WrongTypeError)
                        self._take(symbol, None if is_shut else raising(reply))
                except BaseException:
                    self.doubt(some)
                    raise

    async def run(self) -> None:
        await self._context.chores.run(
            self._listen, lambda: max(_SHORTEST_POLL_SECONDS, len(self._wanted) / _KEYS_PER_SECOND)
        )

    async def _listen(self) -> None:
        while symbols := self._wanted:
            self._followed = symbols
            self._current.clear()
            async with subscribed(self._context.store, self._channel, list(symbols)) as channels:
                read_all_at = 0.0
                while self._wanted is symbols:
                    if time.monotonic() >= read_all_at:
                        self._current.clear()
                        read_all_at = time.monotonic() + _READ_ALL_SECONDS
                    self.doubt(await channels.heard(wait=True))
                    await channels.check_if_due()

    def _take(self, symbol: str, stored: bytes | None) -> None:
        if self._hashes.get(symbol) == (hash(stored) if stored else None):
            return
        self.version += 1
        self._hashes.pop(symbol, None)
        self.found.pop(symbol, None)
        if stored:
            self._hashes[symbol] = hash(stored)
            with suppress(RecordError):
                if (value := self._decode(symbol, stored)) is not None:
                    self.found[symbol] = value
