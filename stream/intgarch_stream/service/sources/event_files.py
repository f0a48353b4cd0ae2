"""Keeping the symbols' events up to date while the service runs."""

import asyncio
import logging
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from intgarch.errors import InputError, IntGarchError
from intgarch_stream.errors import StoreError
from intgarch_stream.ledger.record import Record
from intgarch_stream.operations.events import import_events
from intgarch_stream.pacing import wait_until_set
from intgarch_stream.service.context import Context
from intgarch_stream.store.symbols import events
from intgarch_stream.store.symbols.writer import Outcome

if TYPE_CHECKING:
    from intgarch.files.events.listing import Listing

log = logging.getLogger(__name__)

POLL_SECONDS = 0.5
_PATIENCE_SECONDS = 20
_BATCH = 500

_Stamp = tuple[int, int, int] | None


class EventFiles:
    """Reads the config's `events:` whenever one changes, and gives new symbols their events."""

    def __init__(self, context: Context) -> None:
        self._context, self._paths = context, [Path(each) for each in context.config.events]
        self._read: list[_Stamp] | None = None
        self._read_for: set[str] = set()
        self._is_stored = False
        self._asked: set[str] = set()
        self._new: set[str] = set()
        self._trouble = ""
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
        earlier = self._stamps()
        while True:
            stamps = self._stamps()
            try:
                # A file that is still being written would seem to withdraw its last events.
                if self._paths and stamps == earlier and await self._is_due(stamps):
                    expected = set(self._expected)
                    await self._import()
                    self._read, self._read_for = stamps, expected
                    if expected == self._expected:
                        self._is_up_to_date.set()
                await self._adopt()
                self._trouble = ""
            except IntGarchError as error:
                if str(error) != self._trouble and not isinstance(error, StoreError):
                    log.error("Events were not stored. %s", error)
                self._trouble = str(error)
            earlier = stamps
            await asyncio.sleep(POLL_SECONDS)

    def _stamps(self) -> list[_Stamp]:
        return list(map(_stamp, self._paths))

    async def _is_due(self, stamps: list[_Stamp]) -> bool:
        """Whether a file has changed, symbols are coming, or Redis has lost the events."""
        if stamps != self._read or self._read_for != self._expected:
            return True
        return self._is_stored and not await events.has_events(self._context.store)

    async def _import(self) -> None:
        context, self._is_stored = self._context, False
        symbols = [*await context.store.symbols(), *self._expected]
        symbols += [symbol for feed in context.config.feeds for symbol in feed.symbols]
        try:
            listings = await asyncio.to_thread(_read_files, self._paths, symbols)
        except InputError as error:
            log.error("The event files were not read, so the stored events stay. %s", error)
            return
        imported = await import_events(
            context.refitter, listings, context.clock(), expected=symbols
        )
        self._note(imported.outcomes)
        self._is_stored = True

    async def _adopt(self) -> None:
        while batch := list(self._new)[:_BATCH]:
            self._note(await events.adopt_all(self._context.writer, batch))
            self._new.difference_update(batch)

    def _note(self, outcomes: dict[str, Outcome]) -> None:
        for symbol, outcome in outcomes.items():
            if isinstance(outcome, StoreError):
                raise outcome
            self._context.note(symbol, outcome)


def _read_files(paths: Sequence[Path], symbols: Sequence[str]) -> "list[Listing]":
    from intgarch.files.events.reader import read_events

    return [listing.named(symbols) for listing in read_events(paths)]


def _stamp(path: Path) -> _Stamp:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_size, found.st_mtime_ns
