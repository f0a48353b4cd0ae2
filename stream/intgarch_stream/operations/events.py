"""Storing event files, for `intgarch events` and for the config's `events:` alike."""

import asyncio
import logging
import os
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import TYPE_CHECKING

from intgarch.errors import IntGarchError
from intgarch.market.calendars import get_calendar
from intgarch.market.events import ALL_SYMBOLS
from intgarch.market.symbols import symbol_key
from intgarch.wording import counted, listed
from intgarch_stream.ledger.events import Entry, EventUpdate, Schedule, pack, unpack
from intgarch_stream.ledger.record import Record
from intgarch_stream.ledger.transaction import Edit, Transaction, past_event_days
from intgarch_stream.ledger.undo import undoable
from intgarch_stream.operations import Advance
from intgarch_stream.pacing import slices
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols import events, records
from intgarch_stream.store.symbols.writer import Outcome

if TYPE_CHECKING:
    from intgarch.files.events.listing import Listing

log = logging.getLogger(__name__)

_BATCH = 50
_NAMED = 5


@dataclass
class Imported:
    outcomes: dict[str, Outcome] = field(default_factory=dict)
    """For each stored symbol whose events changed, or that could not be read."""
    unknown: list[str] = field(default_factory=list)
    """The symbols that are listed and not stored. Their events wait for them."""
    dropped: dict[str, None] = field(default_factory=dict)
    """A description of each event that was moved or withdrawn."""


async def import_events(
    refitter: Refitter,
    listings: "Sequence[Listing]",
    now: int,
    *,
    expected: Iterable[str] = (),
    replace: bool = False,
    can_undo: bool = False,
    advance: Advance = lambda share: None,
) -> Imported:
    """Bring every symbol's events up to date, and publish the forecasts that change.

    A symbol whose past events change is fitted again, since its factors are learnt from them.
    The `expected` symbols are not counted as unknown, though they may not be stored yet. With
    `can_undo`, this becomes the last command of each symbol that it changes.
    """
    store, result = refitter.writer.store, Imported()
    update = await asyncio.to_thread(_update_of, listings, now, replace)
    waiting = await events.read_waiting(store)
    found = await records.read_records(store, await store.symbols(), result.outcomes.__setitem__)
    stored = {symbol: record for symbol, record in found.items() if record.is_listed}
    keys = {symbol_key(symbol) for symbol in (*stored, *result.outcomes)}
    result.unknown = sorted(update.listed.keys() - keys - {ALL_SYMBOLS, *map(symbol_key, expected)})
    newest = max((each.state.bar.day for each in stored.values() if each.state), default=None)
    await _update_waiting(store, update, waiting, keys, newest)

    for some in slices(list(stored), _BATCH):
        edits = {}
        for symbol in some:
            record = stored[symbol]
            inherited = waiting.get(symbol_key(symbol), ()) + waiting.get(ALL_SYMBOLS, ())
            schedule = _updated(update, symbol, record, inherited)
            if schedule != (record.events or ()):
                result.dropped |= dict.fromkeys(_dropped(symbol, record.events, schedule))
                edit: Edit = partial(_edit, update, inherited)
                if can_undo:
                    edit = partial(undoable, edit=edit, command="events")
                if past_event_days(record, schedule) == past_event_days(record, record.events):
                    edits[symbol] = edit
                else:
                    result.outcomes[symbol] = await _with_new_fit(refitter, symbol, edit)
            advance(1 / len(stored))
        result.outcomes |= await refitter.writer.apply_all(edits)
        await asyncio.sleep(0)
    done = (s for s in stored if not isinstance(result.outcomes.get(s), IntGarchError))
    await events.stop_waiting(store, [symbol for symbol in done if symbol_key(symbol) in waiting])
    _report(update, result)
    return result


def _update_of(listings: "Sequence[Listing]", now: int, replace: bool) -> EventUpdate:
    by_key: dict[str, list[Entry]] = {}
    paths = (os.path.abspath(each.path or "") for each in listings)  # noqa: PTH100
    sources = [zlib.crc32(os.fsencode(path)) for path in paths]
    for listing, source in zip(listings, sources, strict=True):
        for key, found in listing.by_key.items():
            by_key.setdefault(key, []).extend(Entry(event, source) for event in found)
    return EventUpdate(by_key, frozenset(sources), now, replace)


async def _update_waiting(
    store: Store,
    update: EventUpdate,
    waiting: dict[str, Schedule],
    stored: set[str],
    last_bar: date | None,
) -> None:
    changed, calendar = {}, get_calendar("24/7")
    for at, key in enumerate({ALL_SYMBOLS, *waiting, *update.listed} - stored):
        schedule = update.applied_to(waiting.get(key), key, calendar, last_bar)
        schedule = tuple(each for each in schedule if each.shared == (key == ALL_SYMBOLS))
        if schedule != waiting.get(key):
            changed[key] = schedule
        if at % _BATCH == 0:
            await asyncio.sleep(0)
    await events.write_waiting(store, changed)


def _updated(update: EventUpdate, symbol: str, record: Record, inherited: Schedule) -> Schedule:
    before = pack(unpack(inherited)) if record.events is None else record.events
    last_bar = record.state.bar.day if record.state else None
    return update.applied_to(before, symbol, get_calendar(record.calendar), last_bar)


def _edit(update: EventUpdate, inherited: Schedule, transaction: Transaction) -> None:
    if transaction.record.is_listed:
        transaction.use_events(_updated(update, transaction.symbol, transaction.record, inherited))


async def _with_new_fit(refitter: Refitter, symbol: str, edit: Edit) -> Outcome:
    try:
        return await refitter.apply_and_fit(symbol, edit, always=True, new_bars=False)
    except IntGarchError as error:
        return error


def _dropped(symbol: str, before: Schedule | None, after: Schedule) -> Iterable[str]:
    kept = {(entry.event.date, entry.event.kind) for entry in unpack(after)}
    for event, _ in unpack(before):
        if (event.date, event.kind) not in kept:
            yield f"{event.kind} of {ALL_SYMBOLS if event.shared else symbol} on {event.date}"


def _report(update: EventUpdate, result: Imported) -> None:
    changed = sum(not isinstance(each, IntGarchError | None) for each in result.outcomes.values())
    count = sum(map(len, update.listed.values()))
    log.info("Read %s, which changed %s.", counted(count, "event"), counted(changed, "symbol"))
    if result.dropped:
        log.info("Moved or withdrawn: %s.", listed(result.dropped, _NAMED))
    if result.unknown:
        log.info(
            "Nothing is stored for %s: %s. Their events will apply once they have prices.",
            *(counted(len(result.unknown), "unknown symbol"), listed(result.unknown, _NAMED)),
        )
