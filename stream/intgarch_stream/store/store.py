"""Opening the store, and reading its public keys."""

from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager

from intgarch_stream.config.schema import HISTORY_LENGTH, RedisConfig
from intgarch_stream.errors import WrongTypeError
from intgarch_stream.store.embedded.server import EmbeddedServer
from intgarch_stream.store.keys import Keys
from intgarch_stream.store.redis.address import parse_address
from intgarch_stream.store.redis.connection import Connection, raising


class Store:
    """A connection, the names to use on it, and the embedded server behind it, if any."""

    def __init__(
        self,
        url: str,
        prefix: str,
        embedded: EmbeddedServer | None = None,
        history_length: int = HISTORY_LENGTH,
        timeout: float = 10.0,
    ) -> None:
        self.history_length = history_length
        self.url = url
        self.redis = Connection(parse_address(url), timeout)
        self.keys = Keys(prefix)
        self.embedded = embedded

    async def symbols(self) -> list[str]:
        members = await self.redis.call("SMEMBERS", self.keys.symbols)
        return sorted(member.decode(errors="replace") for member in members)

    async def latest(self, symbols: Sequence[str]) -> list[bytes | None]:
        """Each symbol's latest message, as JSON."""
        return await self.get_all(map(self.keys.forecast, symbols))

    async def get_all(self, keys: Iterable[str]) -> list[bytes | None]:
        """A key of the wrong type reads as empty, so that only its symbol is corrupt."""
        replies = await self.redis.pipeline([("GET", key) for key in keys])
        return [b"" if isinstance(each, WrongTypeError) else raising(each) for each in replies]


@asynccontextmanager
async def open_store(config: RedisConfig, *, keep_if_empty: bool = True) -> AsyncIterator[Store]:
    """With no URL, use the embedded server: start it if need be, and stop it if last to leave."""
    embedded = None if config.url else EmbeddedServer(config.embedded)
    url = embedded.url if embedded else str(config.url)
    store = Store(url, config.prefix, embedded, config.history_length)
    try:
        if embedded:
            embedded.join()
        yield store
    finally:
        await store.redis.close()
        if embedded:
            embedded.leave(keep_if_empty=keep_if_empty)
