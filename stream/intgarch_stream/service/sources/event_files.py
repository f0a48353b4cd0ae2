"""Keeping the symbols' events up to date while the service runs."""

import asyncio
import itertools
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from intgarch.errors import InputError, IntGarchError
from intgarch_stream.errors import StoreError
from intgarch_stream.ledger.formats import Value
from intgarch_stream.ledger.record import OLD_EVENTS, Record
from intgarch_stream.ledger.transaction import Transaction
from intgarch_stream.operations.events import import_events
from intgarch_stream.pacing import wait_until_set
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.file_watch import FileWatch
from intgarch_stream.service.sources.flags import Flag
from intgarch_stream.store.symbols import events
from intgarch_stream.store.symbols.writer import Outcome
from intgarch_stream.store.values import add_missing, read_values

if TYPE_CHECKING:
    from intgarch.files.events.listing import Listing


POLL_SECONDS = 0.5
_PATIENCE_SECONDS = 20
_BATCH = 500
_FIELDS_PER_POLL = 500  # a large hash of waiting events is copied less often
_NOT_READ = "The event files were not read, so forecasts have only the events stored before."
_WRITTEN_BACK = "Redis lost the events of all symbols and of those to come; they were written back."


class EventFiles:
    """Reads the config's `events:` whenever one changes, and gives new symbols their events."""

    def __init__(self, context: Context) -> None:
        self._context, self._paths = context, [Path(each) for each in context.config.events]
        self._watch = FileWatch(lambda: self._paths, context.problems, counts_lines=True)
        self._read_for: set[str] | None = None
        self._flag = Flag(context, OLD_EVENTS)
        self._polls = itertools.count()
        self._waiting: Value | None = None
        """A copy of the events that wait in Redis. No file of ours has those of a command."""
        self._asked: set[str] = set()
        self._new: set[str] = set()
        self._expected: set[str] = set()
        self._has_symbols = asyncio.Event()

    async def expect(self, symbols: Iterable[str]) -> None:
        """Wait until the events of symbols about to be stored are there for their first fit."""
        self._has_symbols.set()
        if self._paths and (new := set(symbols) - self._expected):
            self._expected |= new
            self._context.events_read.clear()
            await wait_until_set(self._context.events_read, _PATIENCE_SECONDS)

    def flag(self, transaction: Transaction) -> None:
        """For a load, so that not even its first forecast goes out without the flag."""
        if self._is_refused():
            self._flag.put(transaction, True)

    def notice(self, symbol: str, record: Record) -> None:
        if not record.is_listed:
            self._asked.discard(symbol)
        elif record.events is None and symbol not in self._asked:
            self._asked.add(symbol)
            self._new.add(symbol)

    async def run(self, *, await_symbols: bool = False) -> None:
        """A file that is named after its symbol can be read only once that symbol is expected."""
        if await_symbols and self._paths:
            await wait_until_set(self._has_symbols, _PATIENCE_SECONDS)
        await self._context.chores.run(self.update, POLL_SECONDS)

    async def update(self) -> None:
        refusal = None
        try:
            await self._keep_waiting()
            # A file that is still being written would seem to withdraw its last events.
            if self._paths and await self._is_due() and not self._watch.unfinished:
                expected, self._read_for = set(self._expected), None
                if await self._import():
                    self._read_for = expected
                if self._read_for == self._expected:
                    self._context.events_read.set()
            await self._adopt()
        except StoreError:
            raise
        except IntGarchError as error:
            refusal = f"Events were not stored. {error}"
        self._context.problems.report(Kind.events_refused, refusal)
        if self._is_refused():
            # A file that cannot be read may list any symbol.
            await self._flag.keep_on(self._context.writer.known_records().keys())
        elif not self._paths or self._read_for is not None:
            await self._flag.keep_on(set())

    def _is_refused(self) -> bool:
        return bool(self._context.problems.by_subject(Kind.events_refused))

    async def _keep_waiting(self) -> None:
        """Copy the waiting events or, if Redis has lost them, write the copy back."""
        store, copy = self._context.store, self._waiting
        if await events.has_events(store):
            if copy is None or next(self._polls) % (len(copy.items) // _FIELDS_PER_POLL + 1) == 0:
                await self._copy_waiting()
        elif copy is not None:
            await add_missing(store, "events", None, copy)
            self._context.problems.about(part="events").report(Kind.changes_lost, _WRITTEN_BACK)
            # The symbols that were stored meanwhile found no events, and the copy may be old.
            self._new |= self._asked
            self._read_for = None

    async def _copy_waiting(self) -> None:
        found = await read_values(self._context.store, None, ["events"])
        self._waiting = found.get("events", self._waiting)

    async def _is_due(self) -> bool:
        """Whether a file has changed, or symbols are coming."""
        return bool(await self._watch.look()) or self._read_for != self._expected

    async def _import(self) -> bool:
        """Whether it is done with the files as they are, be they good or bad."""
        context = self._context
        stored = await context.store.symbols()
        # The events are for every stored symbol, and so is their flag.
        self._note(await context.writer.audit(dict.fromkeys(stored)))
        symbols = [*stored, *self._expected]
        symbols += [symbol for feed in context.config.feeds for symbol in feed.symbols]
        listings, is_whole = [], True
        for path in self._paths:
            found = await self._watch.read(path, partial(_read_file, symbols=symbols))
            if found is None:
                return False
            refusal = None
            if isinstance(found, InputError):
                is_whole, refusal = False, f"{_NOT_READ} {found}"
            else:
                listings += found
            context.problems.about(file=str(path)).report(Kind.events_refused, refusal)
        if is_whole:
            imported = await import_events(
                context.refitter, listings, context.clock(), expected=symbols
            )
            self._note(imported.outcomes)
            await self._copy_waiting()
        return True

    async def _adopt(self) -> None:
        while batch := list(self._new)[:_BATCH]:
            self._note(await events.adopt_all(self._context.writer, batch))
            self._new.difference_update(batch)

    def _note(self, outcomes: dict[str, Outcome]) -> None:
        for symbol, outcome in outcomes.items():
            if isinstance(outcome, StoreError):
                raise outcome
            self._context.unwritable.note(symbol, outcome)


def _read_file(path: Path, symbols: Sequence[str]) -> "list[Listing]":
    from intgarch.files.events.reader import read_events

    return [listing.named(symbols) for listing in read_events(path)]
