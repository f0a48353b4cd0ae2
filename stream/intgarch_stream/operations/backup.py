"""Copying all that is stored to a backup file, and back."""

import logging
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import numpy as np

from intgarch.errors import InputError, IntGarchError
from intgarch_stream.errors import RecordError
from intgarch_stream.ledger.edits import position
from intgarch_stream.ledger.events import Schedule
from intgarch_stream.ledger.formats import Value
from intgarch_stream.ledger.other_security import is_another_security
from intgarch_stream.ledger.rows import Rows, Source
from intgarch_stream.ledger.take_back import Repair, add_missing_keys, messages_in
from intgarch_stream.ledger.transaction import Transaction
from intgarch_stream.ledger.undo import keep_undo
from intgarch_stream.operations import Advance, Attempt
from intgarch_stream.operations.backup_file import Entry, read_backup, writing_backup
from intgarch_stream.operations.repairs import lasting_keys, put_in_place
from intgarch_stream.operations.splits import correct_scaled_forecasts
from intgarch_stream.store.keys import KINDS, symbol_kinds
from intgarch_stream.store.leases.checkpoints import SavedFeed, read_feed, saved_feed
from intgarch_stream.store.leases.lease import BEAT, RELEASED
from intgarch_stream.store.redis.connection import Command
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols import events, records
from intgarch_stream.store.symbols.writer import Writer
from intgarch_stream.store.values import (
    WRITE_COMMANDS,
    add_missing,
    read_values,
    scan,
    write_if_unchanged,
    writes,
)

log = logging.getLogger(__name__)


async def backup(store: Store, path: Path, advance: Advance) -> None:
    if not (wanted := _contents(await scan(store))):
        where = store.embedded.folder if store.embedded else store.redis.address
        raise IntGarchError(
            f"Redis at {where} holds nothing under the prefix {store.keys.prefix}, so no backup "
            "was written. Check the URL and redis.prefix."
        )
    symbols = 0
    with writing_backup(path) as add:
        for name, kinds in wanted:
            entry = Entry(name, await read_values(store, name, kinds))
            # A backup with a hole in it would replace the one that can mend the damage.
            if damage := _damage(entry):
                raise RecordError(f"No backup was written. {damage}")
            add(entry)
            symbols += "bars" in entry.values
            advance(1 / len(wanted))
    log.info("Wrote %s, with %d symbols.", path, symbols)


def _contents(names: Mapping[str, set[str | None]]) -> list[tuple[str | None, list[str]]]:
    """What to back up: each name, with the kinds of key that are read together under it.

    Symbols come last. A day that closes meanwhile is then in a checkpoint, in the bars or in both.
    """
    # The set of symbols is made again from the records.
    lasting = [kind for kind in names if not KINDS[kind].temporary and kind != "symbols"]
    of_symbol = [kind for kind in lasting if kind in symbol_kinds()]
    others = [(name, [kind]) for kind in lasting if kind not in of_symbol for name in names[kind]]
    symbols = sorted({name for kind in of_symbol for name in names[kind] if name})
    kinds = [kind for kind in symbol_kinds() if not KINDS[kind].temporary]
    return [*sorted(others, key=str), *((symbol, kinds) for symbol in symbols)]


async def restore(writer: Writer, path: Path, attempt: Attempt, advance: Advance) -> None:
    # All of it is read first: a damaged file must change nothing, and its checksum is at its end.
    damages, symbols = list(map(_damage, read_backup(path))), 0
    if damage := next(filter(None, damages), None):
        raise InputError(f"{path} cannot be restored. {damage}")
    for entry in read_backup(path):
        with attempt:
            if (symbol := _symbol_of(entry)) is not None:
                saved = records.snapshot_of(symbol, entry.values)
                await _restore_symbol(writer, saved.transaction(symbol))
            else:
                await _restore_keys(writer.store, entry)
            symbols += "bars" in entry.values
        advance(1 / len(damages))
    log.info("Restored %d symbols from %s.", symbols, path)


def _symbol_of(entry: Entry) -> str | None:
    return entry.name if all(kind in symbol_kinds() for kind in entry.values) else None


async def _restore_symbol(writer: Writer, saved: Transaction) -> None:
    store, symbol = writer.store, saved.symbol
    if not await _copy_if_absent(store, saved):
        waiting = (await events.waiting_for(store, [symbol])).get(symbol, ())
        await writer.apply(symbol, Repair(partial(_put_back, saved, waiting), even_if_corrupt=True))
    await correct_scaled_forecasts(writer, [symbol])


async def _copy_if_absent(store: Store, saved: Transaction) -> bool:
    """A symbol that Redis lacks is written exactly as it was saved, and publishes nothing."""
    symbol, key = saved.symbol, partial(store.keys.of, name=saved.symbol)
    before = await records.read_transaction(store, symbol, all_keys=True)
    if not before.keys.keys().isdisjoint(("record", "bars", "forecast", "history")):
        return False
    absent = saved.keys.keys() - before.keys.keys()
    commands = [each for kind in absent for each in writes(key(kind), None, saved.keys[kind])]
    if saved.record.is_listed:
        keep_undo(saved, before, "restore")
        commands.append(("SET", key("undo"), saved.undo, "EX", records.UNDO_SECONDS))
        await store.redis.call("SADD", store.keys.symbols, symbol)
    return await write_if_unchanged(store, key("record"), None, commands)


def _put_back(saved: Transaction, waiting: Schedule, transaction: Transaction) -> None:
    """The scorecard counts forecasts that went out, so it does not go back with the bars."""
    before = transaction.copy()
    if before.damage is not None and not saved.record.is_listed:
        raise before.damage
    if saved.record.is_listed and not _holds_already(before, saved):
        card, is_same = before.record.scorecard, not is_another_security(before.rows, saved.rows)
        transaction.reason = "load"
        put_in_place(transaction, saved, _kept(before, saved, is_same))
        if is_same and card.days > saved.record.scorecard.days:
            transaction.update(scorecard=card, scorecard_before=None)
        events.add_newer(transaction, () if before.record.is_listed else waiting)
        keep_undo(transaction, before, "restore")
    add_missing_keys(transaction, lasting_keys(saved.keys))


def _kept(stored: Transaction, saved: Transaction, is_same_security: bool) -> Rows:
    """The days that closed live since the backup stay, but a file's may be a wrong load.

    If Redis has lost the backup's last message, the restore mends a loss, and they stay too.
    """
    rows, whole = stored.rows, saved.rows[saved.rows["missed"] == 0]
    stays = rows["source"] != Source.FILE
    if is_same_security and len(whole) and position(saved.record) not in messages_in(stored.keys):
        stays |= rows["day"] > whole["day"][-1]
    kept: Rows = rows[stays & ~np.isin(rows["day"], whole["day"])]
    return kept


def _holds_already(stored: Transaction, saved: Transaction) -> bool:
    now, then = stored.record, saved.record
    return (
        (now.checksum, now.calendar, now.fit) == (then.checksum, then.calendar, then.fit)
        and position(now) >= position(then)
        and now.earliest_day == then.earliest_day
        and ("forecast" in stored.keys) == (now.published is not None)
    )


async def _restore_keys(store: Store, entry: Entry) -> None:
    for kind, value in entry.values.items():
        if entry.name is not None and kind == "checkpoint":
            await _restore_feed(store, saved_feed(entry.name, value))
        elif not await add_missing(store, kind, entry.name, value):
            log.warning(
                "%s was not restored: that means writing it anew, which would delete its consumer "
                "groups. To have the backup's entries, delete those groups and restore again.",
                store.keys.of(kind, entry.name),
            )


async def _restore_feed(store: Store, saved: SavedFeed) -> None:
    """Released, so that a service starts at once. It sees an outage since the backup was made."""
    now, key = await read_feed(store, saved.name), store.keys.checkpoint(saved.name)
    is_older = now.is_released and _heard_until(now) < _heard_until(saved)
    if not now.fields or is_older:
        fields = saved.fields | {BEAT: RELEASED}
        commands: list[Command] = [
            ("HDEL", key, field) for field in now.fields.keys() - fields.keys()
        ]
        commands += writes(key, None, Value("hash", [[f.encode(), v] for f, v in fields.items()]))
        if await write_if_unchanged(store, key, now.fields.get(BEAT), commands, BEAT):
            return
    if _heard_until(now) != _heard_until(saved):
        log.info("The feed %s has run since the backup, and keeps its own open day.", saved.name)


def _heard_until(feed: SavedFeed) -> int:
    return header.heard_until if (header := feed.header) else 0


def _damage(entry: Entry) -> str | RecordError | None:
    for kind, value in entry.values.items():
        if kind not in KINDS:
            return f"It holds {kind!r}, which is new to this release. Upgrade intgarch."
        if value.type not in WRITE_COMMANDS:
            return f"The key {kind} of {entry.name} is a {value.type}. Delete it."
    try:
        symbol = _symbol_of(entry)
        return None if symbol is None else records.snapshot_of(symbol, entry.values).damage
    except RecordError as error:
        return error
