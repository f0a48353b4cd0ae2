"""Reading messages from Redis in slices, each too short to hold up the feeds."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Sequence
from datetime import date
from typing import Any, NamedTuple

from intgarch_stream import pacing
from intgarch_stream.errors import RecordError, StoreError, WrongTypeError
from intgarch_stream.feeds.pacing import Limiter
from intgarch_stream.message import Forecast, decode_forecast, stream_id
from intgarch_stream.store.redis.connection import Command, raising
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.history import last_for_day, message_in

# A slice takes a millisecond or two, so however many ask, most of the time is left to the feeds.
_SECONDS_BETWEEN_SLICES = 0.01
_MESSAGES_PER_SLICE = 125
# The pool is shared, and on a slow Redis the closes must not queue behind pages.
_MOST_REDIS_CONNECTIONS = 2
# A message's day, revision and time lie within this many bytes, not counting its symbol.
_HEAD = 160


class Stored(NamedTuple):
    json: bytes
    forecast: Forecast


def slices(symbols: Sequence[str], size: int = _MESSAGES_PER_SLICE) -> Iterator[Sequence[str]]:
    return pacing.slices(symbols, size)


class PacedReader:
    """Everything on the web side that grows with the data calls `wait_turn` first."""

    def __init__(self, store: Store) -> None:
        self.store = store
        self.wait_turn = Limiter(_SECONDS_BETWEEN_SLICES).wait
        self._places = asyncio.Semaphore(_MOST_REDIS_CONNECTIONS)

    async def symbols(self) -> list[str]:
        found: set[str] = set()
        cursor = 0
        while True:
            scan = ("SSCAN", self.store.keys.symbols, cursor, "COUNT", 1000)
            cursor, members = raising((await self._exchange([scan]))[0])
            found.update(member.decode(errors="replace") for member in members)
            if not cursor:
                await self.wait_turn()
                return sorted(found)

    async def heads(self, symbols: Sequence[str]) -> list[bytes | None]:
        """The start of each latest message, which is enough to tell whether it is new."""
        forecast = self.store.keys.forecast
        return await self.send(
            [("GETRANGE", forecast(s), 0, _HEAD + 2 * len(s.encode())) for s in symbols]
        )

    async def latest(self, symbols: Sequence[str]) -> list[Stored | RecordError | None]:
        replies = await self.send([("GET", self.store.keys.forecast(s)) for s in symbols])
        return [_stored(symbol, reply) for symbol, reply in zip(symbols, replies, strict=True)]

    async def live(self, symbols: Sequence[str]) -> list[bytes | None]:
        return await self.send([("GET", self.store.keys.live(symbol)) for symbol in symbols])

    async def for_day(self, symbols: Sequence[str], day: date) -> list[Stored | RecordError | None]:
        pages = await self.send([last_for_day(self.store, symbol, day) for symbol in symbols])
        return [_stored(s, message_in(page)) for s, page in zip(symbols, pages, strict=True)]

    async def before(self, forecasts: Sequence[Forecast]) -> list[Forecast | None]:
        """The last message that each symbol published for an earlier day."""
        history = self.store.keys.history
        pages = await self.send(
            [
                ("XREVRANGE", history(each.symbol), f"({stream_id(each.day, 0)}", "-", "COUNT", 1)
                for each in forecasts
            ]
        )
        return [
            next((stored.forecast for stored in _readable(each.symbol, page)), None)
            for each, page in zip(forecasts, pages, strict=True)
        ]

    async def history(
        self, latest: Forecast, limit: int, since: date = date.min
    ) -> AsyncIterator[Stored]:
        """A symbol's messages from `latest` backwards."""
        key = self.store.keys.history(latest.symbol)
        newest, oldest = stream_id(latest.day, latest.revision), stream_id(since, 0)
        while count := min(limit, _MESSAGES_PER_SLICE):
            (page,) = await self.send([("XREVRANGE", key, newest, oldest, "COUNT", count)])
            for stored in _readable(latest.symbol, page):
                yield stored
            if len(page or ()) < count:
                return
            newest, limit = f"({page[-1][0].decode()}", limit - count

    async def send(self, commands: Sequence[Command]) -> list[Any]:
        """Send one slice. A key of the wrong type reads as missing, so other symbols still show."""
        replies = await self._exchange(commands)
        for reply in replies:
            if isinstance(reply, StoreError) and not isinstance(reply, WrongTypeError):
                raise reply
        return [None if isinstance(reply, StoreError) else reply for reply in replies]

    async def _exchange(self, commands: Sequence[Command]) -> list[Any]:
        async with self._places:
            await self.wait_turn()
            return await self.store.redis.pipeline(commands)


def _stored(symbol: str, message: bytes | None) -> Stored | RecordError | None:
    try:
        return None if message is None else Stored(message, decode_forecast(symbol, message))
    except RecordError as error:
        return error


def _readable(symbol: str, page: list[tuple[bytes, dict[bytes, bytes]]] | None) -> list[Stored]:
    found = (_stored(symbol, fields.get(b"json")) for _, fields in page or ())
    return [each for each in found if isinstance(each, Stored)]
