"""Reading and committing symbols' records and bars, many to a round trip."""

import hashlib
import zlib
from collections.abc import Sequence
from typing import Any

import msgspec

from intgarch.errors import IntGarchError
from intgarch.market.bars import Bars
from intgarch_stream.ledger.formats import ROW
from intgarch_stream.ledger.record import Record, corrupt, decode_record
from intgarch_stream.ledger.transaction import Change, Transaction
from intgarch_stream.message import stream_id
from intgarch_stream.store.redis.connection import Command, Script, raising
from intgarch_stream.store.store import Store

RECENT_BYTES = 64 * ROW.itemsize
"""How much of a symbol's bars the service remembers, in case Redis forgets."""
UNDO_SECONDS = 30 * 24 * 3600
"""How long a command can be undone."""

_READ, _COMMIT = Script("read"), Script("commit")
_encode = msgspec.json.Encoder().encode


class Snapshot(msgspec.Struct, frozen=True, gc=False):
    """A symbol as it was read or written. `rows` may be only the most recent ones."""

    encoded: bytes | None
    record: Record | None
    rows: bytes

    @property
    def is_whole(self) -> bool:
        return self.record is None or len(self.rows) == self.record.bars * ROW.itemsize

    def transaction(self, symbol: str) -> Transaction:
        return Transaction(symbol, self.record, self.rows if self.is_whole else None)

    def after(self, change: Change, encoded: bytes) -> "Snapshot":
        rows = change.rows if change.rewrite else self.rows + change.rows
        return Snapshot(encoded, change.record, rows)

    def trimmed(self) -> "Snapshot":
        return Snapshot(self.encoded, self.record, self.rows[-RECENT_BYTES:])


async def read(
    store: Store, symbols: Sequence[str], *, whole: bool
) -> list[Snapshot | IntGarchError]:
    keys, start = store.keys, 0 if whole else -RECENT_BYTES
    calls = [(2, keys.record(symbol), keys.bars(symbol), start) for symbol in symbols]
    found: list[Snapshot | IntGarchError] = []
    for symbol, reply in zip(symbols, await store.redis.run(_READ, calls), strict=True):
        try:
            found.append(checked_snapshot(symbol, raising(reply), whole))
        except IntGarchError as error:
            found.append(error)
    return found


async def read_record(store: Store, symbol: str) -> Record | None:
    snapshot: Snapshot = raising((await read(store, [symbol], whole=False))[0])
    return snapshot.record


async def read_transaction(store: Store, symbol: str) -> Transaction:
    """A symbol with all its bars, to look at or to try an edit on."""
    snapshot: Snapshot = raising((await read(store, [symbol], whole=True))[0])
    return snapshot.transaction(symbol)


async def read_bars(store: Store, symbol: str) -> Bars:
    return (await read_transaction(store, symbol)).bars


async def commit(
    store: Store, changes: Sequence[tuple[str, Snapshot, Change]]
) -> list[Snapshot | IntGarchError | None]:
    """Each symbol as it now stands, or `None` where someone else changed it first."""
    # The set is in another Cluster slot, out of the script's reach. It is written first, so
    # that no stored symbol is ever missing from it.
    if listed := [s for s, before, change in changes if _needs_listing(before, change)]:
        await store.redis.call("SADD", store.keys.symbols, *listed)
    encoded = [_encode(change.record) for _, _, change in changes]
    calls = [_commit_call(store, *each, new) for each, new in zip(changes, encoded, strict=True)]
    replies = await store.redis.run(_COMMIT, calls)
    outcomes: list[Snapshot | IntGarchError | None] = []
    for (symbol, before, change), new, reply in zip(changes, encoded, replies, strict=True):
        if isinstance(reply, int):
            outcomes.append(before.after(change, new) if reply else None)
        else:
            outcomes.append(corrupt(symbol, reply.decode()) if isinstance(reply, bytes) else reply)
    return outcomes


def _needs_listing(before: Snapshot, change: Change) -> bool:
    was_listed = before.record is not None and before.record.is_listed
    return change.record.is_listed and (change.rewrite or not was_listed)


def checked_snapshot(symbol: str, reply: bytes | list[Any], whole: bool) -> Snapshot:
    if isinstance(reply, bytes):
        raise corrupt(symbol, reply.decode(errors="replace"))
    encoded, rows = reply
    if encoded is None:
        if rows:
            raise corrupt(symbol, "it has bars but no record")
        return Snapshot(None, None, b"")
    record = decode_record(symbol, encoded)
    size = record.bars * ROW.itemsize
    if len(rows) != (size if whole else min(size, RECENT_BYTES)) or (
        len(rows) == size and zlib.crc32(rows) != record.checksum
    ):
        raise corrupt(symbol, "its bars do not match their checksum")
    return Snapshot(encoded, record, rows)


def _commit_call(
    store: Store, symbol: str, before: Snapshot, change: Change, encoded: bytes
) -> Command:
    keys, forecast = store.keys, change.forecast
    return (
        5,
        keys.record(symbol),
        keys.bars(symbol),
        keys.forecast(symbol),
        keys.history(symbol),
        keys.of("undo", symbol),
        hashlib.sha1(before.encoded, usedforsecurity=False).hexdigest() if before.encoded else "",
        before.record.bars * ROW.itemsize if before.record else 0,
        encoded,
        int(change.rewrite),
        change.rows,
        _encode(forecast) if forecast else "",
        stream_id(forecast.day, forecast.revision) if forecast else "",
        int(change.announce),
        store.history_length,
        _encode(change.withdrawn) if change.withdrawn else "",
        change.undo,
        UNDO_SECONDS,
    )
