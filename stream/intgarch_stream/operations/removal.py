"""What `remove`, `rename`, `undo` and `restore` do to a symbol's keys."""

from functools import partial

import msgspec
import numpy as np

from intgarch.errors import InputError
from intgarch_stream.ledger import rows as stored_rows
from intgarch_stream.ledger import take_back, undo
from intgarch_stream.ledger.edits import position
from intgarch_stream.ledger.event_series import Schedule
from intgarch_stream.ledger.rows import Rows, Source
from intgarch_stream.ledger.transaction import Change, Transaction
from intgarch_stream.store.keys import KINDS
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols import events
from intgarch_stream.store.symbols.symbol_keys import (
    Entry,
    StoredSymbol,
    change_symbol,
    entries_of,
    read_symbol,
)
from intgarch_stream.store.values import Values, check_allowed, content_of, string

_FROM_THE_TRANSACTION = ("record", "bars", "forecast")


class _ChangedError(Exception):
    """The symbol to be renamed changed after it was copied."""


async def remove(store: Store, symbol: str) -> Change | None:
    await check_allowed(store, "DEL", "SREM")
    record = (await read_symbol(store, symbol)).transaction.record
    await events.wait_again(store, symbol, record.events)
    return await change_symbol(store, symbol, partial(_remove, command="remove"))


def _remove(stored: StoredSymbol, command: str) -> None:
    deleted = msgspec.msgpack.encode(_other_keys(stored.values))
    undo.undoable(stored.transaction, take_back.remove_all, command, deleted=deleted)
    if stored.damage is not None:
        stored.transaction.undo = b""
    stored.values.clear()


async def undo_last(store: Store, symbol: str) -> tuple[str, Change | None]:
    """Return the command that was taken back, and the change."""
    commands, waiting = [], await _waiting(store, symbol)

    def plan(stored: StoredSymbol) -> None:
        last = undo.decode_undo(symbol, content_of(stored.values.get("undo")))
        was_removed = not stored.checked().record.is_listed
        undo.take_back(stored.transaction, last)
        events.add_newer(stored.transaction, waiting if was_removed else ())
        if last.deleted:
            _add_other_keys(stored, msgspec.msgpack.decode(last.deleted, type=Values))
        # Emptied and not deleted, so that undoing a load needs no more of the ACL than the load.
        stored.values["undo"] = string(b"")
        commands.append(last.command)

    change = await change_symbol(store, symbol, plan)
    return commands[-1], change


async def rename(store: Store, old: str, new: str) -> Change | None:
    """Copy, then remove. In a Cluster the two cannot be one step, and so a crash loses nothing."""
    await check_allowed(store, "DEL", "SREM")
    copied_before, waiting = False, await _waiting(store, new)
    while True:
        source = await read_symbol(store, old)
        change = await change_symbol(store, new, partial(_copy, source, waiting, copied_before))
        try:
            await change_symbol(store, old, partial(_remove_if_copied, source))
        except _ChangedError:
            copied_before = True
        else:
            return change


async def restore(store: Store, saved: StoredSymbol) -> None:
    """Put a symbol of a backup in place. The days that closed live since the backup stay."""
    symbol = saved.transaction.symbol
    await change_symbol(store, symbol, partial(_restore, saved, await _waiting(store, symbol)))


async def _waiting(store: Store, symbol: str) -> Schedule:
    return (await events.waiting_for(store, [symbol])).get(symbol, ())


def _restore(saved: StoredSymbol, waiting: Schedule, stored: StoredSymbol) -> None:
    transaction, backup = stored.transaction, saved.checked()
    if not stored.values.keys() & {*_FROM_THE_TRANSACTION, "history"}:
        stored.values = saved.values | stored.values
        return
    if backup.record.is_listed and not _holds_already(stored, backup):
        rows, whole = transaction.rows, backup.rows[backup.rows["missed"] == 0]
        kept = rows[(rows["source"] != Source.FILE) & ~np.isin(rows["day"], whole["day"])]
        transaction.reason = "load"
        was_removed = not transaction.record.is_listed
        undo.undoable(transaction, partial(_put_back, backup, kept), "restore")
        events.add_newer(transaction, waiting if was_removed else ())
    if stored.damage is None or backup.record.is_listed:
        _add_other_keys(stored, saved.values)
    else:
        raise stored.damage


def _holds_already(stored: StoredSymbol, backup: Transaction) -> bool:
    now, then = stored.transaction.record, backup.record
    return (
        (now.checksum, now.calendar, now.fit) == (then.checksum, then.calendar, then.fit)
        and position(now) >= position(then)
        and now.earliest_day == then.earliest_day
        and ("forecast" in stored.values) == (now.published is not None)
    )


def _put_back(saved: Transaction, kept: Rows, transaction: Transaction) -> None:
    # A split that only the saved record has may have been lost, and does not count as withdrawn.
    shared = {
        d: ratio for d, ratio in saved.record.splits.items() if d in transaction.record.splits
    }
    take_back.put_back(transaction, saved.record, saved.rows, kept, shared)


def _copy(
    source: StoredSymbol, waiting: Schedule, copied_before: bool, target: StoredSymbol
) -> None:
    old, new = source.checked(), target.checked()
    later = new.rows[new.rows["day"] > old.rows["day"].max(initial=np.iinfo(np.int32).min)]
    if len(later) < len(new.rows) and not copied_before:
        raise InputError(
            f"{new.symbol} already has bars from {stored_rows.days_of(new.rows)[0]}, which "
            f"{old.symbol} would overwrite, so nothing was changed. Remove one of the two first."
        )
    others = _other_keys(source.values)
    history = others.pop("history", None)
    # If the new name has published before, the old messages could repeat its ids.
    if history is not None and new.is_new:
        target.set_history(_renamed(entry, new.symbol) for entry in source.history)
    _add_other_keys(target, others)
    # The events listed under the new name join those of the old.
    listed = (new.record.events or ()) + waiting
    new.update(events=old.record.events)
    _put_back(old, later, new)
    events.add_newer(new, listed)
    if "undo" in target.values:
        target.values["undo"] = string(b"")


def _remove_if_copied(copied: StoredSymbol, stored: StoredSymbol) -> None:
    if stored.values.get("record") != copied.values.get("record"):
        raise _ChangedError
    _remove(stored, "rename")


def _renamed(entry: Entry, symbol: str) -> Entry:
    try:
        message = msgspec.json.decode(entry[2], type=dict[str, msgspec.Raw])
    except (msgspec.DecodeError, UnicodeError):
        return entry
    return [*entry[:2], msgspec.json.encode({**message, "symbol": symbol}), *entry[3:]]


def _other_keys(values: Values) -> Values:
    return {
        kind: value
        for kind, value in values.items()
        if kind not in _FROM_THE_TRANSACTION and not KINDS[kind].temporary
    }


def _add_other_keys(stored: StoredSymbol, saved: Values) -> None:
    """Add the messages and the other keys that are missing. Nothing that is there is replaced."""
    entries = {entry[0]: entry for entry in (*entries_of(saved), *stored.history)}
    stored.values = _other_keys(saved) | stored.values
    stored.set_history(entries.values())
