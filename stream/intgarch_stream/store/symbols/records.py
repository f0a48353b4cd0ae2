"""Reading and committing symbols' records and bars, many to a round trip."""

import contextlib
import time
import zlib
from collections.abc import Callable, Iterable, Sequence

import msgspec

from intgarch.errors import IntGarchError
from intgarch.market.bars import Bars
from intgarch.units import MILLISECOND
from intgarch_stream.errors import NewerFormatError, RecordError, StoreError
from intgarch_stream.ledger.formats import ROW, Values, content_of
from intgarch_stream.ledger.record import Record, corrupt, decode_record
from intgarch_stream.ledger.transaction import Change, Transaction
from intgarch_stream.message import stream_id
from intgarch_stream.pacing import slices
from intgarch_stream.store.keys import symbol_kinds
from intgarch_stream.store.redis.connection import Command, raising
from intgarch_stream.store.store import Store
from intgarch_stream.store.values import COMMIT, READ, commit_call, values_in, writes

RECENT_BYTES = 64 * ROW.itemsize
"""How much of a symbol's bars the service remembers, in case Redis forgets."""
UNDO_SECONDS = 30 * 24 * 3600
"""How long a command can be undone."""

_RECORDS_PER_TRIP = 100
_WRONG_TYPE = b"WRONGTYPE"
"""What `commit.lua` takes for the content of a record that is no string."""
_encode = msgspec.json.Encoder().encode


class Snapshot(msgspec.Struct, frozen=True, gc=False):
    """A symbol as it was read or written. `rows` may be only the most recent ones."""

    encoded: bytes | None
    record: Record | None
    rows: bytes
    keys: Values | None = None
    """All its keys, if it was read for a repair."""
    damage: RecordError | None = None
    """If it is corrupt, why. It then has a blank record and no bars."""

    @property
    def is_listed(self) -> bool:
        return self.record is not None and self.record.is_listed

    @property
    def is_whole(self) -> bool:
        return self.record is None or len(self.rows) == self.record.bars * ROW.itemsize

    def transaction(self, symbol: str) -> Transaction:
        rows = self.rows if self.is_whole else None
        return Transaction(symbol, self.record, rows, self.keys, self.damage)

    def after(self, change: Change, encoded: bytes) -> "Snapshot":
        rows = change.rows if change.rewrite else self.rows + change.rows
        return Snapshot(encoded, change.record, rows)


async def read(
    store: Store, symbols: Sequence[str], *, whole: bool, all_keys: bool = False
) -> list[Snapshot | IntGarchError]:
    """With `all_keys` they are read for a repair, and being corrupt is no error."""
    kinds, start = symbol_kinds() if all_keys else ["record", "bars"], 0 if whole else -RECENT_BYTES
    calls = [(len(kinds), *(store.keys.of(kind, s) for kind in kinds), 0, start) for s in symbols]
    found: list[Snapshot | IntGarchError] = []
    for symbol, reply in zip(symbols, await store.redis.run(READ, calls), strict=True):
        try:
            keys = values_in(kinds, raising(reply))
            found.append(snapshot_of(symbol, keys) if all_keys else _checked(symbol, keys, whole))
        except IntGarchError as error:
            found.append(error)
    return found


async def read_records(
    store: Store,
    symbols: Sequence[str],
    on_error: Callable[[str, IntGarchError], None] = lambda symbol, error: None,
) -> dict[str, Record]:
    """Of those that are stored and can be read."""
    found = {}
    for some in slices(symbols, _RECORDS_PER_TRIP):
        for symbol, each in zip(some, await read(store, some, whole=False), strict=True):
            if isinstance(each, IntGarchError):
                on_error(symbol, each)
            elif each.record is not None:
                found[symbol] = each.record
    return found


async def read_record(store: Store, symbol: str) -> Record | None:
    snapshot: Snapshot = raising((await read(store, [symbol], whole=False))[0])
    return snapshot.record


async def read_transaction(store: Store, symbol: str, *, all_keys: bool = False) -> Transaction:
    """A symbol with all its bars, to look at or to try an edit on."""
    snapshot: Snapshot = raising((await read(store, [symbol], whole=True, all_keys=all_keys))[0])
    return snapshot.transaction(symbol)


async def read_bars(store: Store, symbol: str) -> Bars:
    return (await read_transaction(store, symbol)).bars


async def commit(
    store: Store, changes: Sequence[tuple[str, Snapshot, Change]]
) -> list[Snapshot | IntGarchError | None]:
    """Each symbol as it now stands, or `None` where someone else changed it first."""
    # The set is in another Cluster slot, out of the script's reach. It is written first, so
    # that no stored symbol is ever missing from it.
    if listed := [
        s for s, old, new in changes if new.record.is_listed and (new.rewrite or not old.is_listed)
    ]:
        await store.redis.call("SADD", store.keys.symbols, *listed)
    if unlisted := [
        s for s, old, new in changes if old.keys is not None and not new.record.is_listed
    ]:
        # Removing no member changes nothing, but shows now whether the ACL will allow the real one.
        await store.redis.call("SREM", store.keys.symbols, "")
    encoded = [_encode(change.record) for _, _, change in changes]
    calls = [_commit_call(store, *each, new) for each, new in zip(changes, encoded, strict=True)]
    replies = await store.redis.run(COMMIT, calls)
    outcomes: list[Snapshot | IntGarchError | None] = []
    for (symbol, before, change), new, reply in zip(changes, encoded, replies, strict=True):
        if isinstance(reply, int):
            outcomes.append(before.after(change, new) if reply else None)
        else:
            outcomes.append(corrupt(symbol, reply.decode()) if isinstance(reply, bytes) else reply)
    if unlisted:
        await store.redis.call("SREM", store.keys.symbols, *unlisted)
        await relist(store, unlisted)  # in case the commit lost, or a close stored them again
    return outcomes


async def relist(store: Store, symbols: Iterable[str]) -> list[str]:
    """Add to the set of symbols those of these that are stored but missing from it."""
    unlisted = sorted(set(symbols).difference(await store.symbols()))
    missing = [
        symbol
        for symbol, found in zip(unlisted, await read(store, unlisted, whole=False), strict=True)
        if (found.is_listed if isinstance(found, Snapshot) else isinstance(found, RecordError))
    ]
    if missing:
        with contextlib.suppress(StoreError):  # they can be read even from a Redis that is full
            await store.redis.call("SADD", store.keys.symbols, *missing)
    return missing


def snapshot_of(symbol: str, keys: Values) -> Snapshot:
    """A symbol with all its keys, even if they are corrupt."""
    try:
        return msgspec.structs.replace(_checked(symbol, keys, whole=True), keys=keys)
    except NewerFormatError:
        raise
    except RecordError as damage:
        encoded, withdrawn = None, {}
        if (found := keys.get("record")) is not None:
            encoded = content_of(found) if found.type == "string" else _WRONG_TYPE
        with contextlib.suppress(RecordError):
            if last := decode_record(symbol, encoded or b"").published:
                withdrawn = {last.day: last.revision}
        # A running service remembers some version of this symbol, and the clock is past any.
        version, day = time.time_ns() // MILLISECOND, max(withdrawn, default=None)
        blank = Record(calendar="24/7", version=version, withdrawn=withdrawn, earliest_day=day)
        return Snapshot(encoded, blank, b"", keys, damage)


def _checked(symbol: str, keys: Values, whole: bool) -> Snapshot:
    for kind in "record", "bars":
        if kind in keys and keys[kind].type != "string":
            raise corrupt(symbol, f"its key {kind} is a {keys[kind].type}")
    encoded = content_of(keys["record"]) if "record" in keys else None
    return checked_snapshot(symbol, encoded, content_of(keys.get("bars")), whole)


def checked_snapshot(symbol: str, encoded: bytes | None, rows: bytes, whole: bool) -> Snapshot:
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
    keys, forecast, others = store.keys, change.forecast, list[Command]()
    if before.keys is not None:
        for kind in symbol_kinds():
            others += writes(keys.of(kind, symbol), before.keys.get(kind), change.keys.get(kind))
    names = keys.record(symbol), keys.bars(symbol), keys.forecast(symbol), keys.history(symbol)
    return (
        *commit_call([*names, keys.of("undo", symbol)], before.encoded, others),
        encoded,
        before.record.bars * ROW.itemsize if before.record else 0,
        "SET" if change.rewrite else "APPEND",
        change.rows,
        _encode(forecast) if forecast else "",
        stream_id(forecast.day, forecast.revision) if forecast else "",
        int(change.announce),
        store.history_length,
        _encode(change.withdrawn) if change.withdrawn else "",
        *(() if change.undo is None else (change.undo, UNDO_SECONDS)),
    )
