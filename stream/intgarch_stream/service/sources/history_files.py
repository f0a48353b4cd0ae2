"""The files under a feed's `history:`."""

import asyncio
import logging
import shlex
from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from intgarch.errors import InputError, IntGarchError
from intgarch.files.options import ReadOptions
from intgarch.files.prices.parts import EdgeDays, merged
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar
from intgarch.market.symbols import KnownSymbols
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.errors import StoreError
from intgarch_stream.operations.load import OtherSecurityError, fill_gaps
from intgarch_stream.pacing import backoff
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.bar_files import Prices, read_bars, read_prices
from intgarch_stream.service.sources.file_watch import POLL_SECONDS, FileWatch
from intgarch_stream.store.redis.errors import is_outage

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 1, 10
_PATIENCE_SECONDS = 10
_LOOK_SECONDS = 1
_FILES_PER_SECOND = 250


class HistoryFiles:
    """A bad file, or a symbol that cannot be written, must not cost the others their day."""

    def __init__(
        self,
        context: Context,
        feed: FeedConfig,
        name: str,
        calendar: Calendar,
        left_out: Container[str],
    ) -> None:
        self.waiting: dict[str, Bars] = {}
        """The history that Redis has not taken yet. The closes of these symbols wait for it."""
        self.loaded = asyncio.Event()
        """Set once `run` has tried each file and symbol. No close may be stored before."""
        self._context, self._feed, self._calendar = context, feed, calendar
        self._left_out = left_out
        self._problems = context.problems.about(feed=name)
        self._paths = [Path(each) for each in feed.history]
        self._watch = FileWatch(lambda: self._paths, self._problems)
        self._held: dict[str, tuple[Bars, int | None]] = {}
        """The history that the stored bars spoke against, with their checksum."""
        self._wake, self._is_wanted_again = asyncio.Event(), False

    async def run(self) -> None:
        """Load the files. Load them again when asked to, and each one when it changes."""
        delays = backoff(_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS)
        look = max(_LOOK_SECONDS, len(self._paths) / _FILES_PER_SECOND) if self._paths else None
        await self._load_all()
        self.loaded.set()
        try:
            await self._context.chores.run(
                self._try_again, lambda: next(delays) if self.waiting else look, wake=self._wake
            )
        finally:
            self.loaded.clear()

    def load_again(self) -> None:
        self._is_wanted_again = True
        self._wake.set()

    async def _load_all(self) -> None:
        self.waiting.clear()
        self._watch.read_again()
        # Closes wait for the history, so a file that is never finished is read as it stands.
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await self._context.chores.run(self._are_finished, POLL_SECONDS)
        await self._watch.look()
        await self._load(self._paths)

    async def _load(self, paths: Sequence[Path]) -> None:
        """Read these files, and try once to store each symbol."""
        read = await read_bars(self._watch, paths, self._read, EdgeDays(), self._context.clock)
        parts: dict[str, list[Bars]] = {}
        for path in paths:
            series, errors = read.get(path) or ([], [f"{path} changed while it was being read."])
            refusals = (f"history was not loaded. {error}" for error in errors)
            self._problems.about(file=str(path)).report_all(Kind.history_refused, refusals)
            for bars in series:
                if bars.symbol not in self._left_out:
                    parts.setdefault(bars.symbol, []).append(bars)
        for symbol, each in parts.items():
            # History only fills gaps, so of a day in two files the first listed wins.
            self.waiting[symbol] = await asyncio.to_thread(merged, each[::-1])
            await self._store(symbol)

    async def _are_finished(self) -> bool | None:
        """The events come first, or a first forecast would go out without them."""
        await self._watch.look()
        lacks_events = self._context.config.events and not self._context.events_read.is_set()
        return None if self._watch.unfinished or lacks_events else True

    async def _try_again(self) -> None:
        # A file that has been loaded may be deleted. That is no trouble until the next start.
        changed = set(filter(self._watch.is_present, await self._watch.look()))
        if self._is_wanted_again or (changed and self.waiting):
            self._is_wanted_again = False
            await self._load_all()
        elif changed:
            await self._load([path for path in self._paths if path in changed])
        else:
            for symbol, (bars, checksum) in self._held.items():
                if self._context.writer.checksum(symbol) != checksum:
                    self.waiting.setdefault(symbol, bars)
            for symbol in list(self.waiting):
                await self._store(symbol)

    def _read(self, path: Path) -> Prices:
        options = ReadOptions(calendar_of=lambda _: self._calendar, trust_calendar=True)
        series, errors = read_prices(path, options)
        symbols = self._feed.symbols
        return Prices(_as_listed(series, symbols, path) if symbols and series else series, errors)

    async def _store(self, symbol: str) -> None:
        context, bars = self._context, self.waiting[symbol]
        self._held.pop(symbol, None)
        try:
            change = await fill_gaps(context.refitter, bars)
        except OtherSecurityError:
            self._held[symbol] = bars, context.writer.checksum(symbol)
        except IntGarchError as error:
            if not is_outage(error):
                context.unwritable.note(symbol, error)
            if isinstance(error, StoreError):
                return
        else:
            if change:
                context.unwritable.note(symbol, change)
                log.info("Loaded %d bars of %s from its history.", len(bars), symbol)
        del self.waiting[symbol]
        message = (
            f"the history of {symbol} looks like another security's, so it was not stored: its "
            "returns are not the stored ones. Put the right file in its place. If this one is "
            f"right, run: intgarch load FILE --symbol {shlex.quote(symbol)}"
        )
        is_held = symbol in self._held
        self._problems.about(symbol=symbol).report(Kind.file_held, message if is_held else None)


def _as_listed(series: list[Bars], symbols: Sequence[str], path: Path) -> list[Bars]:
    """The bars of the feed's symbols, in its spelling."""
    from intgarch.files.prices.symbols import symbol_in_name

    in_feed, in_file = KnownSymbols(symbols), KnownSymbols(bars.symbol for bars in series)
    # Each must find the other, or two series could become one symbol's history.
    wanted = [
        replace(bars, symbol=symbol)
        for bars in series
        if (symbol := in_feed.find(bars.symbol)) and in_file.find(symbol) == bars.symbol
    ]
    if wanted:
        return wanted
    # With one symbol, a file that has no symbol column can only be its history, whatever its name.
    if len(symbols) == 1 and [bars.symbol for bars in series] == [symbol_in_name(path.name)]:
        return [replace(series[0], symbol=symbols[0])]
    raise InputError(
        f"{path} holds {series[0].symbol}, which is not one of the feed's symbols. Name the file "
        "after its symbol, or put the feed's spelling in its symbol column."
    )
