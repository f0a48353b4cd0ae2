"""Removing a symbol or one of its bars, renaming or refitting it, and undoing its last command."""

import logging
from collections.abc import Sequence
from datetime import date
from functools import partial

import msgspec
import numpy as np

from intgarch.errors import FitError, InputError
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.ledger import take_back
from intgarch_stream.ledger import undo as undoing
from intgarch_stream.ledger.formats import Values, content_of
from intgarch_stream.ledger.rows import Rows, days_of
from intgarch_stream.ledger.staleness import note_ended_day
from intgarch_stream.ledger.take_back import Repair
from intgarch_stream.ledger.transaction import Change, Transaction
from intgarch_stream.ledger.undo import Undo, decode_undo, keep_undo, undoable
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.store.keys import KINDS
from intgarch_stream.store.leases.checkpoints import move_open_day, read_feeds
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols import events
from intgarch_stream.store.symbols.records import read_transaction
from intgarch_stream.store.symbols.writer import Writer
from intgarch_stream.store.values import check_allowed

log = logging.getLogger(__name__)


class _ChangedError(Exception):
    """The symbol to be renamed changed after it was copied."""


async def remove_day(refitter: Refitter, symbol: str, day: date) -> Change | None:
    edit = partial(undoable, edit=partial(take_back.remove_day, day=day), command="remove")
    change = await refitter.apply_and_fit(symbol, edit, always=True)
    log.info("Removed the bar of %s for %s. `intgarch undo` brings it back.", symbol, day)
    return change


async def remove(writer: Writer, feeds: Sequence[FeedConfig], symbol: str) -> None:
    store = writer.store
    await check_allowed(store, "DEL", "SREM")
    record = (await read_transaction(store, symbol, all_keys=True)).record
    await events.wait_again(store, symbol, record.events)
    edit = Repair(partial(_remove, command="remove"), even_if_corrupt=True)
    change = await writer.apply(symbol, edit)
    way_back = "`intgarch undo` brings it back" if change and change.undo else "It was corrupt"
    log.info("Removed %s. %s.", symbol, way_back)
    await _leave_feeds(store, feeds, symbol, None)


def _remove(transaction: Transaction, command: str) -> None:
    before = transaction.copy()
    take_back.remove_all(transaction)
    keep_undo(transaction, before, command, deleted=lasting_keys(before.keys))


async def rename(writer: Writer, feeds: Sequence[FeedConfig], old: str, new: str) -> Change | None:
    """Copy, then remove. In a Cluster the two cannot be one step, and so a crash loses nothing."""
    if old == new:
        raise InputError(f"{old} has that name already. Give the old name, then the new one.")
    store = writer.store
    await check_allowed(store, "DEL", "SREM")
    waiting = (await events.waiting_for(store, [new])).get(new, ())
    before, change = await read_transaction(store, new, all_keys=True), None

    def copy(target: Transaction) -> None:
        # The events listed under the new name join those of the old.
        listed = (target.record.events or ()) + waiting
        _copy(source, target, again=change is not None)
        events.add_newer(target, listed)
        keep_undo(target, before, "rename", renamed_from=old)

    def remove_if_copied(transaction: Transaction) -> None:
        if transaction.keys.get("record") != source.keys.get("record"):
            raise _ChangedError
        _remove(transaction, "rename")

    while True:
        source = await read_transaction(store, old, all_keys=True)
        change = await writer.apply(new, Repair(copy))
        try:
            await writer.apply(old, Repair(remove_if_copied))
            break
        except _ChangedError:
            continue
    log.info("%s is now %s.", old, new)
    await _leave_feeds(store, feeds, old, new)
    if change and change.record.state and change.record.state.events:
        log.warning(
            "%s has events to come. If an event file lists them under %s, change the symbol there "
            "too, or they are withdrawn when that file is next read.",
            *(new, old),
        )
    return change


def _copy(old: Transaction, new: Transaction, *, again: bool) -> None:
    if old.damage is not None:
        raise old.damage
    later = new.rows[new.rows["day"] > old.rows["day"].max(initial=np.iinfo(np.int32).min)]
    if len(later) < len(new.rows) and not again:
        raise InputError(
            f"{new.symbol} already has bars from {days_of(new.rows)[0]}, which {old.symbol} would "
            "overwrite, so nothing was changed. Remove one of the two first."
        )
    others = lasting_keys(old.keys)
    others.pop("history", None)
    take_back.add_missing_keys(new, others)
    # If the new name has published before, the old messages could repeat its ids.
    if new.is_new:
        messages = take_back.messages_in(old.keys).items()
        take_back.set_messages(new, {at: _renamed(each, new.symbol) for at, each in messages})
    new.update(events=old.record.events)
    put_in_place(new, old, later)


def _renamed(fields: list[bytes], symbol: str) -> list[bytes]:
    try:
        message = msgspec.json.decode(fields[1], type=dict[str, msgspec.Raw])
    except (msgspec.DecodeError, UnicodeError):
        return fields
    return [fields[0], msgspec.json.encode({**message, "symbol": symbol}), *fields[2:]]


async def _leave_feeds(
    store: Store, feeds: Sequence[FeedConfig], old: str, new: str | None
) -> None:
    """Move or drop the symbol's open day, and warn if a feed will bring the symbol back."""
    readers = {feed.name for feed in feeds if old in feed.symbols}
    for saved in await read_feeds(store, [feed.name for feed in feeds]):
        if old in saved.symbols and not await move_open_day(store, saved, old, new):
            readers.add(saved.name)
    if readers:
        log.warning(
            "The feed %s still reads %s, so its next close or start will store it anew. "
            "Change the feed's symbols, and restart the service.",
            *(min(readers), old),
        )


async def refit(
    refitter: Refitter, feeds: Sequence[FeedConfig], symbol: str, now: int
) -> Change | None:
    """A refit that a person asks for, and so can undo."""
    readers = [feed for feed in feeds if symbol in feed.symbols]
    unlisted = bool(feeds) and all(feed.symbols for feed in feeds) and not readers

    def edit(transaction: Transaction) -> None:
        keep_undo(transaction, transaction, "refit")
        # On the event clock a day ends when the ticks say so, whatever the time is here.
        if all(feed.clock != "event" for feed in readers):
            note_ended_day(transaction, now=now, unlisted=unlisted)

    try:
        change = await refitter.refit(symbol, edit)
    except FitError as error:
        raise FitError(f"{symbol} keeps its last fit. {error}") from None
    if change is None:
        fewest = refitter.config.min_days
        log.warning("%s was not fitted: it has fewer bars than refit.min_days, %d.", symbol, fewest)
    return change


async def undo(writer: Writer, feeds: Sequence[FeedConfig], symbol: str) -> list[Change]:
    """Take back the last command. Under a new name, that brings back the old name too."""
    store, symbols = writer.store, [symbol]
    last = _last_command(await read_transaction(store, symbol, all_keys=True))
    if old := last.renamed_from:
        source = await read_transaction(store, old, all_keys=True)
        if content_of(source.keys.get("undo")):
            if (then := _last_command(source)).command != "rename" or then.renamed_from:
                raise InputError(
                    f"{old} has had a {then.command} since it became {symbol}, so nothing was "
                    f"changed. To go back, remove {old} and rename {symbol}."
                )
            symbols.insert(0, old)  # first, so that a crash loses nothing
    changes = [await _take_back(writer, each) for each in symbols]
    if len(symbols) > 1:
        await _leave_feeds(store, feeds, symbol, old)
    elif last.command == "rename" and not old:
        log.warning("The new name keeps its copy. If you do not want it, `intgarch remove` it.")
    return changes


async def _take_back(writer: Writer, symbol: str) -> Change:
    waiting, command = (await events.waiting_for(writer.store, [symbol])).get(symbol), ""

    def edit(transaction: Transaction) -> None:
        nonlocal command
        last, was_removed = _last_command(transaction), not transaction.record.is_listed
        undoing.take_back(transaction, last)
        events.add_newer(transaction, waiting if was_removed else ())
        command = last.command

    change = await writer.apply(symbol, Repair(edit))
    assert change is not None
    log.info("Took back the %s of %s, which now has %d bars.", command, symbol, change.record.bars)
    if (forecast := change.forecast) is not None and forecast.status == "stale":
        log.warning(
            "Its last bar is for %s, but its forecast stays dated %s, since followers have "
            "passed the days between. If that is too late, `intgarch rewind` the symbol.",
            *(forecast.as_of, forecast.day),
        )
    return change


def _last_command(transaction: Transaction) -> Undo:
    return decode_undo(transaction.symbol, content_of(transaction.keys.get("undo")))


def put_in_place(transaction: Transaction, saved: Transaction, kept: Rows) -> None:
    """Put another copy of the symbol in its place, but keep the bars `kept`."""
    # A split that only the copy has may have been lost, and does not count as withdrawn.
    shared = {d: r for d, r in saved.record.splits.items() if d in transaction.record.splits}
    take_back.put_back(transaction, saved.record, saved.rows, kept, shared)


def lasting_keys(keys: Values) -> Values:
    """Those that are moved or saved as they are. A commit writes the others itself."""
    return {
        kind: value
        for kind, value in keys.items()
        if kind not in ("record", "bars", "forecast") and not KINDS[kind].temporary
    }
