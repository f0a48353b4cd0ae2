"""Changing any of a symbol's keys in one compare-and-set, even if they are corrupt.

`Writer` only adds messages. The commands that delete or replace them come through here.
"""

import contextlib
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import msgspec

from intgarch.errors import IntGarchError
from intgarch.units import MILLISECOND, to_datetime, to_rfc_3339
from intgarch_stream.errors import NewerFormatError, RecordError, StoreError
from intgarch_stream.ledger.record import Record, decode_record
from intgarch_stream.ledger.take_back import continue_after
from intgarch_stream.ledger.transaction import Change, Transaction
from intgarch_stream.message import stream_id
from intgarch_stream.store.keys import symbol_kinds
from intgarch_stream.store.redis.connection import Command
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols import records
from intgarch_stream.store.values import (
    Value,
    Values,
    content_of,
    read_values,
    string,
    write_if_unchanged,
    writes,
)

_ATTEMPTS = 100
_encode = msgspec.json.encode

Entry = list[bytes]
"""A message in a history stream: its id, then its fields and their values."""


@dataclass
class StoredSymbol:
    """All of a symbol's keys. The transaction changes its record, its bars and its next message."""

    values: Values
    transaction: Transaction
    damage: RecordError | None
    """If the symbol is corrupt, why. The transaction then starts with no bars."""

    @property
    def history(self) -> list[Entry]:
        return entries_of(self.values)

    def set_history(self, entries: Iterable[Entry]) -> None:
        self.values["history"] = Value("stream", sorted(entries, key=_order))
        if not self.history:
            del self.values["history"]

    def checked(self) -> Transaction:
        if self.damage is not None:
            raise self.damage
        return self.transaction


def entries_of(values: Values) -> list[Entry]:
    history = values.get("history")
    return history.items if history is not None and history.type == "stream" else []


def positions_of(entries: Iterable[Entry]) -> dict[tuple[date, int], Entry]:
    """The entries by day and revision, leaving out any whose id is not one of ours."""
    found = {}
    for entry in entries:
        day, revision = _order(entry)
        with contextlib.suppress(ValueError):
            found[date.fromisoformat(f"{day:08}"), revision] = entry
    return found


def stored_symbol(symbol: str, values: Values) -> StoredSymbol:
    encoded, damage = content_of(values.get("record")) or None, None
    try:
        snapshot = records.checked_snapshot(symbol, [encoded, content_of(values.get("bars"))], True)
        transaction = snapshot.transaction(symbol)
    except NewerFormatError:
        raise
    except RecordError as error:
        # A running service remembers some version of this symbol, and the clock is past any.
        blank = Record(calendar="24/7", version=time.time_ns() // MILLISECOND)
        transaction, damage = Transaction(symbol, blank, b""), error
        with contextlib.suppress(RecordError):
            if last := decode_record(symbol, encoded or b"").published:
                continue_after(transaction, last.day, last.revision)
    for day, revision in positions_of(entries_of(values)[-1:]):
        continue_after(transaction, day, revision)
    return StoredSymbol(dict(values), transaction, damage)


async def read_symbol(store: Store, symbol: str) -> StoredSymbol:
    return stored_symbol(symbol, await read_values(store, symbol, symbol_kinds()))


async def change_symbol(
    store: Store, symbol: str, plan: Callable[[StoredSymbol], None]
) -> Change | None:
    """Write what `plan` makes of the symbol. It runs again if someone else writes first."""
    for _ in range(_ATTEMPTS):
        before = await read_values(store, symbol, symbol_kinds())
        plan(stored := stored_symbol(symbol, before))
        change = stored.transaction.finish(to_rfc_3339(to_datetime(time.time_ns())))
        if change is not None:
            _apply(change, stored)
        if await _write(store, symbol, before, stored.values, bool(change and change.announce)):
            return change
    raise StoreError(f"Others keep changing {symbol}. Try again.")


async def relist(store: Store, symbols: Iterable[str]) -> list[str]:
    """Add to the set of symbols those of these that are stored but missing from it."""
    unlisted = sorted(set(symbols).difference(await store.symbols()))
    found = zip(unlisted, await records.read(store, unlisted, whole=False), strict=True)
    missing = [symbol for symbol, snapshot in found if _is_listed(snapshot)]
    if missing:
        with contextlib.suppress(StoreError):  # they can be read even from a Redis that is full
            await store.redis.call("SADD", store.keys.symbols, *missing)
    return missing


def _is_listed(found: records.Snapshot | IntGarchError) -> bool:
    if isinstance(found, IntGarchError):
        return isinstance(found, RecordError)
    return found.record is not None and found.record.is_listed


def _apply(change: Change, stored: StoredSymbol) -> None:
    values, forecast = stored.values, change.forecast
    values["record"] = string(_encode(change.record))
    values["bars"] = string(stored.transaction.rows.tobytes())
    if not change.record.bars:
        del values["bars"]
    if change.undo:
        values["undo"] = string(change.undo)
    if forecast is not None:
        values["forecast"] = string(message := _encode(forecast))
        entry = [stream_id(forecast.day, forecast.revision).encode(), b"json", message]
        entry += [b"withdrawn", _encode(change.withdrawn)] if change.withdrawn else []
        stored.set_history([*stored.history, entry])
    elif change.record.published is None:
        values.pop("forecast", None)
        values.pop("history", None)


async def _write(store: Store, symbol: str, before: Values, after: Values, announce: bool) -> bool:
    keys, commands = store.keys, list[Command]()
    for kind in symbol_kinds():
        expiry = ("EX", records.UNDO_SECONDS) if kind == "undo" and kind in after else ()
        changes = writes(keys.of(kind, symbol), before.get(kind), after.get(kind))
        commands += [(*command, *expiry) for command in changes]
    if announce:
        commands.append(("PUBLISH", keys.forecast(symbol), content_of(after["forecast"])))
    encoded = content_of(after.get("record"))
    listed = bool(encoded) and decode_record(symbol, encoded).is_listed
    # Removing no member changes nothing, but shows now whether the ACL will allow the real one.
    await store.redis.call("SADD" if listed else "SREM", keys.symbols, symbol if listed else "")
    old = before.get("record")
    expected = content_of(old) if old is not None and old.type == "string" else None
    written = await write_if_unchanged(store, keys.record(symbol), expected, commands)
    if written and not listed:
        await store.redis.call("SREM", keys.symbols, symbol)
        await relist(store, [symbol])  # in case a close stored it again in between
    return written


def _order(entry: Entry) -> tuple[int, int]:
    day, revision = entry[0].split(b"-")
    return int(day), int(revision)
