"""The files under a feed's `history:`."""

import asyncio
import logging
from collections.abc import Container, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from intgarch.errors import InputError, IntGarchError
from intgarch.files.prices.parts import EdgeDays, merged
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar
from intgarch.market.symbols import KnownSymbols
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.errors import AccessError, StoreError
from intgarch_stream.ledger.file_checks import checked_bars, saved_at
from intgarch_stream.operations.load import fill_gaps
from intgarch_stream.pacing import backoff, wait_until_set
from intgarch_stream.service.context import Context

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS = 1, 10


class HistoryFiles:
    """A bad file, or a symbol that cannot be written, must not cost the others their day."""

    def __init__(
        self, context: Context, feed: FeedConfig, calendar: Calendar, left_out: Container[str]
    ) -> None:
        self.waiting: dict[str, Bars] = {}
        """The history that Redis has not taken yet. The closes of these symbols wait for it."""
        self._context, self._feed, self._calendar = context, feed, calendar
        self._left_out = left_out
        self._wanted_again = asyncio.Event()

    async def load(self) -> None:
        """Read the files, and try once to store each symbol."""
        self.waiting.clear()
        edges, read = EdgeDays(), {}
        for path in map(Path, self._feed.history):
            with self._logging_errors():
                read[path] = await asyncio.to_thread(_read, path, self._feed, self._calendar)
                edges.add(path, read[path])
        parts: dict[str, list[Bars]] = {}
        now = self._context.clock()
        for path, series in read.items():
            for bars in series:
                with self._logging_errors():
                    checked = checked_bars(edges.completed(bars), now, saved_at(path, now))
                    if len(checked) and bars.symbol not in self._left_out:
                        parts.setdefault(bars.symbol, []).append(checked)
        for symbol, each in parts.items():
            # History only fills gaps, so of a day in two files the first listed wins.
            self.waiting[symbol] = await asyncio.to_thread(merged, each[::-1])
            await self._store(symbol)

    def load_again(self) -> None:
        self._wanted_again.set()

    async def keep_trying(self) -> None:
        """After `load`, store what is still waiting, and load again when asked to."""
        delays = backoff(_FIRST_RETRY_SECONDS, _LONGEST_RETRY_SECONDS)
        while True:
            if await wait_until_set(self._wanted_again, next(delays) if self.waiting else None):
                self._wanted_again.clear()
                await self.load()
            else:
                for symbol in list(self.waiting):
                    await self._store(symbol)

    async def _store(self, symbol: str) -> None:
        context, bars = self._context, self.waiting[symbol]
        try:
            change = await fill_gaps(context.refitter, bars)
        except StoreError as error:
            if isinstance(error, AccessError):
                context.note(symbol, error)
            return
        except IntGarchError as error:
            context.note(symbol, error)
        else:
            if change:
                context.note(symbol, change)
                log.info("Loaded %d bars of %s from its history.", len(bars), symbol)
        del self.waiting[symbol]

    @contextmanager
    def _logging_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            log.error("%s: history was not loaded. %s", self._feed.name, error)


def _read(path: Path, feed: FeedConfig, calendar: Calendar) -> list[Bars]:
    from intgarch.files import ReadOptions, read_all
    from intgarch.files.prices.symbols import symbol_in_name

    def on_error(error: InputError) -> None:
        log.error("%s: one symbol's history was not loaded. %s", feed.name, error)

    series = read_all(path, ReadOptions(calendar_of=lambda symbol: calendar, on_error=on_error))
    if not feed.symbols:
        return series
    in_feed, in_file = KnownSymbols(feed.symbols), KnownSymbols(bars.symbol for bars in series)
    # Each must find the other, or two series could become one symbol's history.
    wanted = [
        replace(bars, symbol=symbol)
        for bars in series
        if (symbol := in_feed.find(bars.symbol)) and in_file.find(symbol) == bars.symbol
    ]
    if wanted:
        return wanted
    # With one symbol, a file that has no symbol column can only be its history, whatever its name.
    if len(feed.symbols) == 1 and [bars.symbol for bars in series] == [symbol_in_name(path.name)]:
        return [replace(series[0], symbol=feed.symbols[0])]
    raise InputError(
        f"{path} holds {series[0].symbol}, which is not one of the feed's symbols. Name the file "
        "after its symbol, or put the feed's spelling in its symbol column."
    )
