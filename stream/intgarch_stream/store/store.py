"""Opening the store, and reading its public keys."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from intgarch_stream.config.schema import RedisConfig
from intgarch_stream.errors import StoreError
from intgarch_stream.store.address import parse_address
from intgarch_stream.store.connection import Command, Connection, raising
from intgarch_stream.store.embedded import EmbeddedServer
from intgarch_stream.store.keys import Keys


class _Cancellable(Connection):
    async def _send(self, commands: Sequence[Command]) -> list[Any]:
        # Before Python 3.12, the `wait_for` in redis-py can swallow a cancellation.
        task = asyncio.current_task()
        assert task is not None
        requests = task.cancelling()
        try:
            return await super()._send(commands)
        finally:
            if task.cancelling() > requests:
                raise asyncio.CancelledError


class Store:
    """A connection, the names to use on it, and the embedded server behind it, if any."""

    def __init__(self, url: str, prefix: str, embedded: EmbeddedServer | None = None) -> None:
        self.url = url
        self.redis = _Cancellable(parse_address(url))
        self.keys = Keys(prefix)
        self.embedded = embedded

    async def symbols(self) -> list[str]:
        members = await self.redis.call("SMEMBERS", self.keys.symbols)
        return sorted(member.decode(errors="replace") for member in members)

    async def latest(self, symbols: Sequence[str]) -> list[bytes | None]:
        """Each symbol's latest message, as JSON."""
        commands = [("GET", self.keys.forecast(symbol)) for symbol in symbols]
        # A key of another type reads as an empty message, which is corrupt for its symbol alone.
        return [
            b"" if isinstance(reply, StoreError) and "WRONGTYPE" in str(reply) else raising(reply)
            for reply in await self.redis.pipeline(commands)
        ]


@asynccontextmanager
async def open_store(config: RedisConfig) -> AsyncIterator[Store]:
    """With no URL, use the embedded server: start it if need be, and stop it if last to leave."""
    embedded = None if config.url else EmbeddedServer(config.embedded)
    store = Store(embedded.url if embedded else str(config.url), config.prefix, embedded)
    try:
        if embedded:
            embedded.join()
        yield store
    finally:
        await store.redis.close()
        if embedded:
            embedded.leave()
