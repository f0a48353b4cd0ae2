"""Loading the files that `intgarch serve` was given, and loading them again when they change."""

import asyncio
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from intgarch.errors import InputError, IntGarchError
from intgarch.files.options import ReadOptions
from intgarch.files.prices.parts import EdgeDays, merged
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar, guess_calendar
from intgarch_stream.errors import AccessError, StoreError
from intgarch_stream.ledger.file_checks import checked_bars, saved_at
from intgarch_stream.ledger.staleness import note_overdue
from intgarch_stream.operations.load import Loader, known_calendars
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.event_files import EventFiles
from intgarch_stream.service.sources.file_watch import FileWatch, Stamp, stamp_of

log = logging.getLogger(__name__)

POLL_SECONDS = 0.25
_FILES_PER_SECOND = 1000  # a large folder is looked at less often
_POLLS_PER_AUDIT = 8
_KEPT = "What is stored stays as it is."


class PriceFiles:
    """A file only ever adds or replaces bars, so a bad or missing one costs no stored day."""

    def __init__(
        self, context: Context, events: EventFiles, names: Sequence[str], options: ReadOptions
    ) -> None:
        config = context.config
        self.watch = FileWatch(names, left_out=(*config.events, *config.portfolios.values()))
        self.is_loading = bool(names)
        """True until the files that were there at the start have been tried."""
        self.stored: list[str] = []
        """Every symbol in Redis, wherever it came from."""
        self._context, self._events, self._options = context, events, options
        self._unmatched: dict[str, str] = {}
        self._unread: dict[Path, list[str]] = {}
        self._last_days: dict[Path, dict[str, date]] = {}
        self._loaded: set[str] = set()
        self._edges = EdgeDays()

    @property
    def problems(self) -> list[str]:
        return [*self._unmatched.values(), *(p for each in self._unread.values() for p in each)]

    async def run(self) -> None:
        polls = 0
        while True:
            try:
                await self.update()
                if polls % _POLLS_PER_AUDIT == 0:
                    await self.audit()
                self._context.note_write("files", None)
            except StoreError as error:
                # The files count as unread, so they are tried again.
                self._context.note_write("files", error)
                await asyncio.sleep(POLL_SECONDS * _POLLS_PER_AUDIT)
            polls += 1
            await asyncio.sleep(max(POLL_SECONDS, len(self._last_days) / _FILES_PER_SECOND))

    async def update(self) -> None:
        look = await asyncio.to_thread(self.watch.look)
        self._note_unmatched(look.unmatched)
        self._unread = {path: each for path, each in self._unread.items() if path in look.present}
        if look.ready:
            await self._load(look.ready)
        self.is_loading = self.is_loading and self.watch.is_waiting

    async def audit(self) -> None:
        """Load everything again if Redis has lost a symbol. One that was removed has a record."""
        store = self._context.store
        self.stored = await store.symbols()
        unlisted = self._loaded.difference(self.stored)
        found = await store.redis.pipeline([("GET", store.keys.record(s)) for s in unlisted])
        if lost := [symbol for symbol, each in zip(unlisted, found, strict=True) if each is None]:
            log.warning("Redis has lost %s, so the files are loaded again.", min(lost))
            self._loaded.difference_update(lost)
            self.watch.read_all_again()

    async def _load(self, ready: Mapping[Path, Stamp]) -> None:
        context = self._context
        calendars = await known_calendars(context.config, context.store)
        read = {}
        for path, stamp in ready.items():
            series, problems = await asyncio.to_thread(self._read, path, calendars)
            if stamp_of(path) == stamp:  # or else it was written to while it was read
                read[path] = series, problems
                self._edges.add(path, series)
        parts: dict[str, list[Bars]] = {}
        for path, (series, problems) in read.items():
            checked = await asyncio.to_thread(self._checked, path, series, problems)
            for bars in self._unless_cut_short(path, checked, problems):
                parts.setdefault(bars.symbol, []).append(bars)
            self._note_unread(path, problems)
        await self._events.expect(parts)
        check_age = partial(note_overdue, now=context.clock())
        loader = Loader(context.refitter, keep_removed=True, also=check_age)
        for symbol, each in parts.items():
            bars = merged(each)
            # Files of a few days each cannot show the symbol's week, but together they can.
            if len(each) > 1 and symbol not in calendars and self._options.calendar is None:
                bars = replace(bars, calendar=guess_calendar(bars.day))
            await self._store(loader, bars)
        for path in read:
            self.watch.mark_read(path, ready[path])

    def _read(self, path: Path, calendars: Mapping[str, Calendar]) -> tuple[list[Bars], list[str]]:
        from intgarch.files import read_all

        errors: list[InputError] = []
        options = replace(self._options, calendar_of=calendars.get, on_error=errors.append)
        series = []
        try:
            series = read_all(path, options)
        except InputError as error:
            errors.append(error)
        except Exception:
            # One file must not stop the service, and a file that changes under the reader can fail
            # in any way.
            log.exception("%s could not be read.", path)
            errors.append(InputError(f"{path} could not be read. The service's log says why."))
        return series, [f"{error} {_KEPT}" for error in errors]

    def _checked(self, path: Path, series: list[Bars], problems: list[str]) -> list[Bars]:
        checked, now = [], self._context.clock()
        for bars in series:
            try:
                checked.append(checked_bars(self._edges.completed(bars), now, saved_at(path, now)))
            except InputError as error:
                problems.append(f"{path}: {error} {_KEPT}")
        return [bars for bars in checked if len(bars)]

    def _unless_cut_short(self, path: Path, series: list[Bars], problems: list[str]) -> list[Bars]:
        """Half a download of newly adjusted prices would leave a false jump where it ends."""
        last_days, whole = self._last_days.setdefault(path, {}), []
        for bars in series:
            last = bars.bar(-1).day
            if last < last_days.get(bars.symbol, last):
                problems.append(
                    f"{path} seems cut short: {bars.symbol} now ends on {last}, and it ended on "
                    f"{last_days[bars.symbol]}. {_KEPT} To store the file anyway, run `intgarch "
                    "load`. To drop a day, run `intgarch remove --day`."
                )
            else:
                last_days[bars.symbol] = last
                whole.append(bars)
        return whole

    async def _store(self, loader: Loader, bars: Bars) -> None:
        symbol = bars.symbol
        try:
            await loader.store(bars)
        except IntGarchError as error:
            if isinstance(error, StoreError) and not isinstance(error, AccessError):
                raise
            self._context.note(symbol, error)
            return
        self._context.note(symbol, None)
        self._loaded.add(symbol)
        if forecast := loader.forecasts.pop(symbol, None):
            log.info(
                "%s for %s: return volatility %.2f%% a day, %.1f%% a year.%s",
                *(symbol, forecast.day, 100 * forecast.return_volatility),
                100 * forecast.return_volatility_annualized,
                " That day has passed, so it is stale." if forecast.status == "stale" else "",
            )

    def _note_unread(self, path: Path, problems: list[str]) -> None:
        if problems != self._unread.get(path):
            for problem in problems:
                log.error("%s", problem)
        self._unread[path] = problems

    def _note_unmatched(self, names: list[str]) -> None:
        before = self._unmatched
        self._unmatched = {
            name: f"There is no price file at {name}. It is loaded as soon as there is one. {_KEPT}"
            for name in names
        }
        for name in self._unmatched.keys() - before.keys():
            log.warning("%s", self._unmatched[name])
