"""What a command replaced, kept so that `intgarch undo` can take the command back."""

import zlib
from datetime import date

import msgspec
import numpy as np
from msgspec.structs import replace

from intgarch.errors import InputError
from intgarch.units import day_number
from intgarch_stream.ledger import rows as stored
from intgarch_stream.ledger.formats import ROW, Values
from intgarch_stream.ledger.record import Record, decode_record
from intgarch_stream.ledger.rows import Rows
from intgarch_stream.ledger.splits import rescaled
from intgarch_stream.ledger.take_back import add_missing_keys, put_back
from intgarch_stream.ledger.transaction import Edit, Transaction


class Undo(msgspec.Struct):
    command: str
    record: bytes
    """The record before the command, as JSON."""
    replaced: bytes
    """The rows that the command replaced or dropped."""
    written: bytes
    """The rows that it wrote."""
    splits: dict[date, float]
    """The splits as it left them."""
    deleted: bytes = b""
    """The symbol's other keys, if the command deleted them."""
    renamed_from: str = ""


def decode_undo(symbol: str, encoded: bytes) -> Undo:
    if not encoded:
        raise InputError(
            f"There is nothing to undo for {symbol}. Only the last command that changed it can be "
            "undone, once, within 30 days."
        )
    try:
        undo = msgspec.msgpack.decode(zlib.decompress(encoded), type=Undo)
    except (zlib.error, msgspec.DecodeError):
        raise InputError(
            f"What was kept to undo {symbol} is corrupt. Run `intgarch restore` on a backup."
        ) from None
    # Release 0.2.0 put the first step of a rewind, which drops the bars, inside the second.
    return decode_undo(symbol, undo.deleted) if undo.command == "rewind" and undo.deleted else undo


def undoable(transaction: Transaction, edit: Edit, command: str) -> None:
    """Apply a command's edit. If that changes anything, it is what `undo` will take back."""
    before = transaction.copy()
    edit(transaction)
    if transaction.record != before.record or transaction.forecast_moved:
        keep_undo(transaction, before, command)


def keep_undo(
    transaction: Transaction,
    before: Transaction,
    command: str,
    deleted: Values | None = None,
    renamed_from: str = "",
) -> None:
    """Keep the way back to `before`, which may lie several commits back."""
    old, new = before.rows, transaction.rows
    undo = Undo(
        command,
        record=msgspec.json.encode(before.record),
        replaced=_without(old, new).tobytes(),
        written=_without(new, old).tobytes(),
        splits=transaction.record.splits,
        deleted=msgspec.msgpack.encode(deleted) if deleted else b"",
        renamed_from=renamed_from,
    )
    # There is no way back to corrupt keys.
    transaction.undo = b"" if before.damage else zlib.compress(msgspec.msgpack.encode(undo), 1)


def take_back(transaction: Transaction, undo: Undo) -> None:
    """Put back what the command replaced. What the service has stored since then stays."""
    now, saved = transaction.record, decode_record(transaction.symbol, undo.record)
    if undo.command == "events" or undo.renamed_from:
        transaction.update(events=saved.events or ())
    # These commands bring no prices, so the scores of the days since then stand.
    if undo.command in ("split", "events", "refit") and now.bars != saved.bars:
        saved = replace(saved, scorecard=now.scorecard)
    replaced = stored.unpack(undo.replaced)
    put_back(transaction, saved, replaced, _kept(transaction, undo, saved), undo.splits)
    if undo.deleted:
        add_missing_keys(transaction, msgspec.msgpack.decode(undo.deleted, type=Values))
    # Emptied and not deleted, so that undoing a load needs no more of the ACL than the load.
    transaction.undo = b""


def _kept(transaction: Transaction, undo: Undo, saved: Record) -> Rows:
    """The rows that the command did not write, without any split that it brought."""
    # A split since then has changed the prices, so the other fields tell whose row it is.
    fields = ["day", "close_time", "source", "missed"]
    written, rows = set(stored.unpack(undo.written)[fields].tolist()), transaction.rows
    kept: Rows = rows[np.array([row not in written for row in rows[fields].tolist()], bool)]
    for day in {*undo.splits, *saved.splits} if undo.command in ("load", "split") else ():
        was_applied = (stored.unpack(undo.replaced)["day"] < day_number(day)).any()
        if was_applied and transaction.record.splits.get(day) == undo.splits.get(day):
            kept = rescaled(kept, {day: saved.splits.get(day, 1) / undo.splits.get(day, 1)})
    return kept


def _without(rows: Rows, others: Rows) -> Rows:
    whole_row = f"V{ROW.itemsize}"
    return rows[~np.isin(rows.view(whole_row), others.view(whole_row))]
