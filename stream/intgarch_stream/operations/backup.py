"""Copying all that is stored to a backup file, and back."""

import logging
from collections.abc import AsyncIterator, Mapping
from pathlib import Path

from intgarch.errors import InputError
from intgarch_stream.errors import RecordError
from intgarch_stream.operations import removal
from intgarch_stream.operations.backup_file import Entry, read_backup
from intgarch_stream.store.keys import KINDS, symbol_kinds
from intgarch_stream.store.leases.checkpoints import (
    BEAT,
    RELEASED,
    SavedFeed,
    read_feed,
    saved_feed,
)
from intgarch_stream.store.redis.connection import Command
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols.symbol_keys import stored_symbol
from intgarch_stream.store.values import (
    WRITE_COMMANDS,
    Value,
    read_values,
    write_if_unchanged,
    writes,
)

log = logging.getLogger(__name__)


def contents(names: Mapping[str, set[str | None]]) -> list[tuple[str | None, list[str]]]:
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


async def entries(store: Store, wanted: list[tuple[str | None, list[str]]]) -> AsyncIterator[Entry]:
    for name, kinds in wanted:
        entry = Entry(name, await read_values(store, name, kinds))
        try:
            _check(entry)
        except RecordError as error:
            # A backup with a hole in it would replace the one that can mend the damage.
            raise RecordError(f"No backup was written. {error}") from None
        yield entry


def check_backup(path: Path) -> int:
    """Read all of a backup, and return how many entries it has."""
    count, problem = 0, None
    for entry in read_backup(path):
        count += 1
        try:
            _check(entry)
        except RecordError as error:
            problem = problem or error  # the checksum at the end may yet name the real cause
    if problem is not None:
        raise InputError(f"{path} cannot be restored. {problem}")
    return count


def is_symbol(entry: Entry) -> bool:
    return entry.name is not None and all(kind in symbol_kinds() for kind in entry.values)


async def restore_entry(store: Store, entry: Entry) -> None:
    if entry.name is not None and is_symbol(entry):
        await removal.restore(store, stored_symbol(entry.name, entry.values))
        return
    for kind, value in entry.values.items():
        if entry.name is not None and kind == "checkpoint":
            await _restore_feed(store, saved_feed(entry.name, value))
        elif value.type == "set" or not await read_values(store, entry.name, [kind]):
            key = store.keys.of(kind, entry.name)
            await write_if_unchanged(store, key, None, list(writes(key, None, value)))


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


def _check(entry: Entry) -> None:
    for kind, value in entry.values.items():
        if kind not in KINDS:
            raise RecordError(f"It holds {kind!r}, which is new to this release. Upgrade intgarch.")
        if value.type not in WRITE_COMMANDS:
            raise RecordError(f"The key {kind} of {entry.name} is a {value.type}. Delete it.")
    if entry.name is not None and is_symbol(entry):
        stored_symbol(entry.name, entry.values).checked()
