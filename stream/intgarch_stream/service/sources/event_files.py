"""Keeping the symbols' events up to date while the service runs."""

import asyncio
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from intgarch.errors import InputError, IntGarchError
from intgarch_stream.errors import StoreError
from intgarch_stream.ledger.record import Record
from intgarch_stream.operations.events import import_events
from intgarch_stream.pacing import wait_until_set
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.file_watch import FileWatch
from intgarch_stream.store.symbols import events
from intgarch_stream.store.symbols.writer import Outcome

if TYPE_CHECKING:
    from intgarch.files.events.listing import Listing


POLL_SECONDS = 0.5
_PATIENCE_SECONDS = 20
_BATCH = 500
_NOT_READ = "The event files were not read, so the stored events stay."


class EventFiles:
    """Reads the config's `events:` whenever one changes, and gives new symbols their events."""

    def __init__(self, context: Context) -> None:
        self._context, self._paths = context, [Path(each) for each in context.config.events]
        self._watch = FileWatch(lambda: self._paths, counts_lines=True)
        self._read_for: set[str] | None = None
        self._is_stored = False
        self._asked: set[str] = set()
        self._new: set[str] = set()
        self._expected: set[str] = set()
        self._has_symbols, self._is_up_to_date = asyncio.Event(), asyncio.Event()

    async def expect(self, symbols: Iterable[str]) -> None:
        """Wait until the events of symbols about to be stored are there for their first fit."""
        self._has_symbols.set()
        if self._paths and (new := set(symbols) - self._expected):
            self._expected |= new
            self._is_up_to_date.clear()
            await wait_until_set(self._is_up_to_date, _PATIENCE_SECONDS)

    def notice(self, symbol: str, record: Record) -> None:
        if not record.is_listed:
            self._asked.discard(symbol)
        elif record.events is None and symbol not in self._asked:
            self._asked.add(symbol)
            self._new.add(symbol)

    async def run(self, *, await_symbols: bool = False) -> None:
        """A file that is named after its symbol can be read only once that symbol is expected."""
        if await_symbols:
            await wait_until_set(self._has_symbols, _PATIENCE_SECONDS)
        await self._context.chores.run(self.update, POLL_SECONDS)

    async def update(self) -> None:
        refusal = None
        try:
            # A file that is still being written would seem to withdraw its last events.
            if self._paths and await self._is_due() and not self._watch.unfinished:
                expected, self._read_for = set(self._expected), None
                if await self._import():
                    self._read_for = expected
                if self._read_for == self._expected:
                    self._is_up_to_date.set()
            await self._adopt()
        except StoreError:
            raise
        except IntGarchError as error:
            refusal = f"Events were not stored. {error}"
        self._context.problems.report(Kind.events_refused, refusal)

    async def _is_due(self) -> bool:
        """Whether a file has changed, symbols are coming, or Redis has lost the events."""
        if await self._watch.look() or self._read_for != self._expected:
            return True
        return self._is_stored and not await events.has_events(self._context.store)

    async def _import(self) -> bool:
        """Whether it is done with the files as they are, be they good or bad."""
        context, self._is_stored = self._context, False
        symbols = [*await context.store.symbols(), *self._expected]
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
            self._is_stored = True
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
