"""Loading the files that `intgarch serve` was given, and loading them again when they change."""

import itertools
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from intgarch.errors import IntGarchError
from intgarch.files.options import ReadOptions
from intgarch.files.prices.parts import EdgeDays, merged
from intgarch.market.bars import Bars
from intgarch.market.calendars import guess_calendar
from intgarch.wording import listed
from intgarch_stream.errors import StoreError
from intgarch_stream.ledger.record import OLD_PRICES
from intgarch_stream.ledger.staleness import note_overdue
from intgarch_stream.ledger.transaction import Transaction
from intgarch_stream.operations.load import Loader, known_calendars
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.bar_files import read_bars, read_prices
from intgarch_stream.service.sources.event_files import EventFiles
from intgarch_stream.service.sources.file_watch import POLL_SECONDS, FileWatch
from intgarch_stream.service.sources.flags import Flag
from intgarch_stream.service.sources.price_names import PriceNames
from intgarch_stream.service.sources.served_file import KEPT, MOST_NAMED, ServedFile

log = logging.getLogger(__name__)

_FILES_PER_SECOND = 1000  # a large folder is looked at less often
_POLLS_PER_AUDIT = 8
_RETRY_SECONDS = 2


class PriceFiles:
    """A file only ever adds or replaces bars, so a bad or missing one costs no stored day."""

    def __init__(
        self, context: Context, events: EventFiles, names: Sequence[str], options: ReadOptions
    ) -> None:
        config = context.config
        self.names = PriceNames(names, left_out=(*config.events, *config.portfolio_files))
        self.is_loading = bool(names)
        """True until the files that were there at the start have been tried."""
        self.stored: list[str] = []
        """Every symbol in Redis, wherever it came from."""
        self._context, self._events, self._options = context, events, options
        self._files: dict[Path, ServedFile] = {}
        # A file that has left its folder is still looked for, until it counts as gone.
        self._watch = FileWatch(lambda: [*self.names.find(), *self._files.copy()], context.problems)
        self._polls = itertools.count()
        self._edges = EdgeDays()
        self._flag = Flag(context, OLD_PRICES)
        self._last_seen_in: dict[str, str] = {}
        self._dropped: set[str] = set()
        """The symbols that a file has stopped giving, and that are not flagged yet."""

    async def run(self) -> None:
        await self._context.chores.run(
            self._poll,
            lambda: max(POLL_SECONDS, len(self._files) / _FILES_PER_SECOND),
            retry=_RETRY_SECONDS,
            writes=True,
        )

    async def update(self) -> None:
        # `intgarch load` takes the flag off, even if it finds nothing new to store.
        files, loaded = self._files, self._flag.taken_off()
        self._watch.read_again(path for path in files if files[path].is_worth_another_look(loaded))
        changed = await self._watch.look()
        ready = list(filter(self._watch.is_present, changed))
        for path in files.keys() & set(changed).difference(ready):
            self._dropped |= files[path].symbols
            files.pop(path).report()
        try:
            if ready:
                await self._load(ready)
        except StoreError:
            self._watch.read_again(ready)
            raise
        self.is_loading = self.is_loading and bool(self._watch.unfinished)
        if self.names.given and not self.is_loading:
            missing = self._missing()
            self._report_missing(missing)
            await self._flag.keep_on(missing | self._untaken())
            self._dropped.clear()

    async def audit(self) -> None:
        """Learn what commands have changed, and write back what Redis has lost."""
        context = self._context
        self.stored = await context.store.symbols()
        symbols = dict.fromkeys([*self.stored, *context.writer.known_records()])
        for symbol, outcome in (await context.writer.audit(symbols)).items():
            context.unwritable.note(symbol, outcome)

    def load_again(self, symbol: str) -> None:
        self._watch.read_again(path for path, it in self._files.items() if symbol in it.symbols)

    async def _poll(self) -> None:
        if next(self._polls) % _POLLS_PER_AUDIT == 0:
            await self.audit()
        await self.update()

    def _untaken(self) -> set[str]:
        return {symbol for each in self._files.values() for symbol in each.untaken}

    def _missing(self) -> set[str]:
        """The stored symbols that had a file, and are in none. Their flag remembers that."""
        known = self._context.writer.known_records()
        missing = self._flag.carriers() | (self._dropped & known.keys())
        return missing.difference(*(each.symbols for each in self._files.values()))

    def _report_missing(self, symbols: set[str]) -> None:
        by_file: dict[str | None, list[str]] = {name: [] for name in self.names.unmatched}
        for symbol in sorted(symbols):
            by_file.setdefault(self._last_seen_in.get(symbol), []).append(symbol)
        problems = self._context.problems
        for file in {*by_file, *(each.file for each in problems.by_subject(Kind.prices_missing))}:
            message = _missing_text(file, by_file[file]) if file in by_file else None
            about = problems.about(file=file) if file else problems
            about.report(Kind.prices_missing, message, by_file.get(file, ()))

    async def _load(self, ready: Sequence[Path]) -> None:
        context = self._context
        # A file is judged against the stored bars, so any that Redis has lost must be back first.
        await self.audit()
        calendars = await known_calendars(context.config, context.store)
        options = replace(self._options, calendar_of=calendars.get)
        parts: dict[str, list[Bars]] = {}
        reader = partial(read_prices, options=options)
        read = await read_bars(self._watch, ready, reader, self._edges, context.clock)
        files_of = Counter(bars.symbol for prices in read.values() for bars in prices.series)
        for path in self._files.keys() - read.keys():
            files_of.update(self._files[path].symbols)
        shared = {symbol for symbol, count in files_of.items() if count > 1}
        for path, prices in read.items():
            file = self._files.setdefault(path, ServedFile(context, path))
            before = file.symbols
            for bars in await file.sound_series(prices, shared):
                parts.setdefault(bars.symbol, []).append(bars)
            self._dropped |= before - file.symbols
            self._last_seen_in |= dict.fromkeys(file.symbols, str(path))
        await self._events.expect(parts)
        untaken, now = self._untaken(), context.clock()

        def mark(transaction: Transaction) -> None:
            note_overdue(transaction, now=now)
            self._flag.put(transaction, transaction.symbol in untaken)

        loader = Loader(context.refitter, watched=True, also=mark)
        for symbol, each in parts.items():
            bars = merged(each)
            # Files of a few days each cannot show the symbol's week, but together they can.
            if len(each) > 1 and symbol not in calendars and self._options.calendar is None:
                bars = replace(bars, calendar=guess_calendar(bars.day))
            await self._store(loader, bars)

    async def _store(self, loader: Loader, bars: Bars) -> None:
        symbol = bars.symbol
        try:
            await loader.store(bars)
        except IntGarchError as error:
            self._context.unwritable.note(symbol, error)
            return
        self._context.unwritable.note(symbol, None)
        if forecast := loader.forecasts.pop(symbol, None):
            log.info(
                "%s for %s: return volatility %.2f%% a day, %.1f%% a year.%s",
                *(symbol, forecast.day, 100 * forecast.return_volatility),
                100 * forecast.return_volatility_annualized,
                " That day has passed, so it is stale." if forecast.status == "stale" else "",
            )


def _missing_text(file: str | None, symbols: Sequence[str]) -> str:
    if not symbols:
        return f"There is no price file at {file}. It is loaded as soon as there is one. {KEPT}"
    return (
        f"There is no price file for {listed(symbols, MOST_NAMED)} any more"
        f"{f' (it was {file})' if file else ''}. {KEPT} Put the file back, or drop the symbol with "
        "`intgarch remove`."
    )
