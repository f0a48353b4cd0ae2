"""What a command replaced, kept so that `intgarch undo` can take the command back."""

import zlib
from datetime import date

import msgspec
import numpy as np

from intgarch.errors import InputError
from intgarch_stream.ledger import rows as stored
from intgarch_stream.ledger.formats import ROW
from intgarch_stream.ledger.record import decode_record
from intgarch_stream.ledger.rows import Rows
from intgarch_stream.ledger.take_back import put_back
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

    def encode(self) -> bytes:
        return zlib.compress(msgspec.msgpack.encode(self), level=1)


def decode_undo(symbol: str, encoded: bytes) -> Undo:
    if not encoded:
        raise InputError(
            f"There is nothing to undo for {symbol}. Only its last load, remove, rename, rewind or "
            "restore can be undone, once, within 30 days."
        )
    try:
        return msgspec.msgpack.decode(zlib.decompress(encoded), type=Undo)
    except (zlib.error, msgspec.DecodeError):
        raise InputError(
            f"What was kept to undo {symbol} is corrupt. Run `intgarch restore` on a backup."
        ) from None


def undoable(transaction: Transaction, edit: Edit, command: str, deleted: bytes = b"") -> None:
    """Apply an edit, and keep what it replaces."""
    record, before = msgspec.json.encode(transaction.record), transaction.rows
    edit(transaction)
    after = transaction.rows
    if msgspec.json.encode(transaction.record) == record:
        return
    replaced, written = _without(before, after).tobytes(), _without(after, before).tobytes()
    splits = transaction.record.splits
    transaction.undo = Undo(command, record, replaced, written, splits, deleted).encode()


def take_back(transaction: Transaction, undo: Undo) -> None:
    """Put back what the command replaced. Days that closed or were corrected since then stay."""
    # A split since then has changed the prices, so the other fields tell whose row it is.
    fields = ["day", "close_time", "source", "missed"]
    written, rows = set(stored.unpack(undo.written)[fields].tolist()), transaction.rows
    kept = rows[np.array([row not in written for row in rows[fields].tolist()], bool)]
    saved = decode_record(transaction.symbol, undo.record)
    put_back(transaction, saved, stored.unpack(undo.replaced), kept, undo.splits)


def _without(rows: Rows, others: Rows) -> Rows:
    whole_row = f"V{ROW.itemsize}"
    return rows[~np.isin(rows.view(whole_row), others.view(whole_row))]
