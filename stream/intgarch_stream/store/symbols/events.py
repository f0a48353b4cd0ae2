"""Events that wait for their symbol: those of all symbols, and those of symbols not yet stored.

A stored symbol has its events in its record. It takes them from this hash when it is stored, and
`remove` puts them back here.
"""

import time
from collections.abc import Mapping, Sequence
from functools import partial

import msgspec

from intgarch.market.events import ALL_SYMBOLS
from intgarch.market.symbols import symbol_key
from intgarch_stream.ledger.events import EventUpdate, Schedule, unpack
from intgarch_stream.ledger.record import Record
from intgarch_stream.ledger.transaction import Change, Transaction
from intgarch_stream.message import decode_stored
from intgarch_stream.pacing import slices
from intgarch_stream.store.redis.connection import Command, raising
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.writer import Outcome, Writer

_FIELDS_AT_ONCE = 500


async def read_waiting(store: Store) -> dict[str, Schedule]:
    """By `symbol_key`, with `*` for the events of all symbols."""
    reply = await store.redis.call("HGETALL", store.keys.of("events"))
    return {field.decode(errors="replace"): _decode(store, value) for field, value in reply.items()}


async def write_waiting(store: Store, schedules: Mapping[str, Schedule]) -> None:
    """An empty schedule deletes its field, except that of `*`, which shows that the hash exists."""
    key, encode = store.keys.of("events"), msgspec.json.encode
    commands: list[Command] = [
        ("HSET", key, field, encode(each)) if each or field == ALL_SYMBOLS else ("HDEL", key, field)
        for field, each in schedules.items()
    ]
    for some in slices(commands, _FIELDS_AT_ONCE):
        for reply in await store.redis.pipeline(some):
            raising(reply)


async def has_events(store: Store) -> bool:
    """Whether any event file has been stored in this Redis."""
    return await store.redis.call("HGET", store.keys.of("events"), ALL_SYMBOLS) is not None


async def waiting_for(store: Store, symbols: Sequence[str]) -> dict[str, Schedule]:
    """The events that each of these symbols would take, if there are any."""
    fields = ALL_SYMBOLS, *map(symbol_key, symbols)
    replies = await store.redis.pipeline([("HGET", store.keys.of("events"), f) for f in fields])
    shared, *own = (_decode(store, raising(reply) or b"[]") for reply in replies)
    return {s: each + shared for s, each in zip(symbols, own, strict=True) if each or shared}


def may_be_waiting(record: Record) -> bool:
    """Whether the hash, and not the record, may have the symbol's latest events."""
    return record.events is None or not record.is_listed


def adopt(transaction: Transaction, waiting: Schedule | None) -> None:
    if may_be_waiting(transaction.record):
        add_newer(transaction, waiting)


def add_newer(transaction: Transaction, newer: Schedule | None) -> None:
    """Add events that were listed later than the record's, and so may have moved some of those."""
    if newer:
        record, symbol = transaction.record, transaction.symbol
        update = EventUpdate({symbol_key(symbol): unpack(newer)}, frozenset(), time.time_ns())
        last_bar = record.state.bar.day if record.state else None
        schedule = update.applied_to(record.events, symbol, transaction.calendar, last_bar)
        transaction.use_events(schedule)


async def wait_again(store: Store, symbol: str, schedule: Schedule | None) -> None:
    """Keep the own events of a symbol that is being removed, in case it is stored again."""
    if schedule is not None:
        own = tuple(each for each in schedule if not each.shared)
        await write_waiting(store, {symbol_key(symbol): own})


async def stop_waiting(store: Store, symbols: Sequence[str]) -> None:
    await write_waiting(store, dict.fromkeys(map(symbol_key, symbols), ()))


async def adopt_all(writer: Writer, symbols: Sequence[str]) -> dict[str, Outcome]:
    """Give new symbols the events that wait for them."""
    waiting = await waiting_for(writer.store, symbols)
    outcomes = await writer.apply_all({s: partial(adopt, waiting=w) for s, w in waiting.items()})
    await stop_waiting(writer.store, [s for s, o in outcomes.items() if isinstance(o, Change)])
    return outcomes


def _decode(store: Store, value: bytes) -> Schedule:
    remedy = "Delete it, and run `intgarch events` on your files again."
    return decode_stored(value, Schedule, f"The key {store.keys.of('events')}", remedy)
