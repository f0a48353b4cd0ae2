"""The files under a feed's `history:`."""

import asyncio
import logging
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
from intgarch_stream.operations.load import fill_gaps
from intgarch_stream.pacing import backoff
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.bar_files import Prices, read_bars, read_prices
from intgarch_stream.service.sources.file_watch import POLL_SECONDS, FileWatch
from intgarch_stream.store.redis.errors import is_outage

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 1, 10
_PATIENCE_SECONDS = 10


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
        self._wake, self._is_wanted_again = asyncio.Event(), False

    async def run(self) -> None:
        """Load the files. Load them again when asked to, or when a bad one changes."""
        delays = backoff(_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS)
        await self._load()
        self.loaded.set()
        try:
            await self._context.chores.run(
                self._try_again,
                lambda: next(delays) if self.waiting or self._refused_files() else None,
                wake=self._wake,
            )
        finally:
            self.loaded.clear()

    def load_again(self) -> None:
        self._is_wanted_again = True
        self._wake.set()

    async def _load(self) -> None:
        """Read the files, and try once to store each symbol."""
        context = self._context
        self.waiting.clear()
        self._watch.read_again()
        # Closes wait for the history, so a file that is never finished is read as it stands.
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await context.chores.run(self._are_finished, POLL_SECONDS)
        await self._watch.look()
        read = await read_bars(self._watch, self._paths, self._read, EdgeDays(), context.clock)
        parts: dict[str, list[Bars]] = {}
        for path in self._paths:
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
        await self._watch.look()
        return None if self._watch.unfinished else True

    def _refused_files(self) -> set[Path]:
        return {Path(each.file) for each in self._problems.open(Kind.history_refused) if each.file}

    async def _try_again(self) -> None:
        refused = self._refused_files()
        if self._is_wanted_again or (refused and refused.intersection(await self._watch.look())):
            self._is_wanted_again = False
            await self._load()
        else:
            for symbol in list(self.waiting):
                await self._store(symbol)

    def _read(self, path: Path) -> Prices:
        options = ReadOptions(calendar_of=lambda _: self._calendar, trust_calendar=True)
        series, errors = read_prices(path, options)
        symbols = self._feed.symbols
        return Prices(_as_listed(series, symbols, path) if symbols and series else series, errors)

    async def _store(self, symbol: str) -> None:
        context, bars = self._context, self.waiting[symbol]
        try:
            change = await fill_gaps(context.refitter, bars)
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
