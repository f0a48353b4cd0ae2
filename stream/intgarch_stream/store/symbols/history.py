"""Reading the forecasts that were published for past days. It needs only the public keys."""

import logging
from collections.abc import Sequence
from datetime import date

from intgarch_stream.errors import RecordError, WrongTypeError
from intgarch_stream.message import Forecast, decode_forecast, stream_id
from intgarch_stream.store.redis.connection import Command, raising
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_ENTRIES_PER_READ = 250


def last_for_day(store: Store, symbol: str, day: date) -> Command:
    """The command that reads a day's last revision. `message_in` takes its reply."""
    return "XREVRANGE", store.keys.history(symbol), _end_of(day), stream_id(day, 0), "COUNT", 1


def message_in(entries: list[tuple[bytes, dict[bytes, bytes]]] | None) -> bytes | None:
    return entries[0][1].get(b"json", b"") if entries else None


async def read_day(store: Store, symbols: Sequence[str], day: date) -> list[bytes | None]:
    """Each symbol's last message for the day. A key of the wrong type reads as a corrupt one."""
    replies = await store.redis.pipeline([last_for_day(store, each, day) for each in symbols])
    return [
        b"" if isinstance(reply, WrongTypeError) else message_in(raising(reply))
        for reply in replies
    ]


async def why_none_for_day(store: Store, symbol: str, day: date) -> str:
    key = store.keys.history(symbol)
    ends = [
        await store.redis.call("XRANGE", key, "-", "+", "COUNT", 1),
        await store.redis.call("XREVRANGE", key, "+", "-", "COUNT", 1),
    ]
    problem = f"Redis has no forecast of {symbol} for {day}."
    if not all(ends):
        return problem
    first, last = (decode_forecast(symbol, message_in(each) or b"").day for each in ends)
    if day < first:
        return (
            f"{problem} The first that it has is for {first}. `intgarch backtest FILE --forecasts "
            "OUT.csv` gives what would have been published before that."
        )
    if day > last:
        return f"{problem} The latest is for {last}."
    return f"{problem} It was not a trading day, or its bar was loaded after it had ended."


async def read_history(
    store: Store, symbol: str, start: date, end: date, limit: float, *, revisions: bool
) -> list[Forecast]:
    """The last `limit` forecasts for the days from `start` to `end`, oldest first."""
    key, newest, oldest = store.keys.history(symbol), _end_of(end), stream_id(start, 0)
    found: list[Forecast] = []
    last_day = None
    while True:
        page = await store.redis.call("XREVRANGE", key, newest, oldest, "COUNT", _ENTRIES_PER_READ)
        for at, fields in page:
            day = at.partition(b"-")[0]
            if revisions or day != last_day:
                last_day = day
                try:
                    found.append(decode_forecast(symbol, fields.get(b"json", b"")))
                except RecordError:
                    log.error(
                        "%s in the history of %s is corrupt, and left out.", at.decode(), symbol
                    )
            if len(found) >= limit:
                return found[::-1]
        if len(page) < _ENTRIES_PER_READ:
            return found[::-1]
        newest = f"({page[-1][0].decode()}"


def _end_of(day: date) -> str:
    """As the end of a range, an id with no revision stands for the day's last."""
    return stream_id(day, 0).removesuffix("-0")
