"""Loading the files that `intgarch serve` was given, and loading them again when they change."""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

from intgarch.errors import IntGarchError
from intgarch.files.options import ReadOptions
from intgarch.files.prices.parts import EdgeDays, merged
from intgarch.market.bars import Bars
from intgarch.market.calendars import guess_calendar
from intgarch_stream.errors import StoreError
from intgarch_stream.ledger.staleness import note_overdue
from intgarch_stream.operations.load import Loader, known_calendars
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.bar_files import read_bars, read_prices
from intgarch_stream.service.sources.event_files import EventFiles
from intgarch_stream.service.sources.file_watch import POLL_SECONDS, FileWatch
from intgarch_stream.service.sources.price_names import PriceNames

log = logging.getLogger(__name__)

_FILES_PER_SECOND = 1000  # a large folder is looked at less often
_POLLS_PER_AUDIT = 8
_RETRY_SECONDS = 2
_KEPT = "What is stored stays as it is."


class PriceFiles:
    """A file only ever adds or replaces bars, so a bad or missing one costs no stored day."""

    def __init__(
        self, context: Context, events: EventFiles, names: Sequence[str], options: ReadOptions
    ) -> None:
        config = context.config
        self.names = PriceNames(names, left_out=(*config.events, *config.portfolios.values()))
        self.is_loading = bool(names)
        """True until the files that were there at the start have been tried."""
        self.stored: list[str] = []
        """Every symbol in Redis, wherever it came from."""
        self._context, self._events, self._options = context, events, options
        self._watch = FileWatch(self.names.find)
        self._polls = itertools.count()
        self._last_days: dict[Path, dict[str, date]] = {}
        self._loaded: set[str] = set()
        self._edges = EdgeDays()

    @property
    def problems(self) -> list[str]:
        found = self._context.problems.open(Kind.prices_missing, Kind.prices_refused)
        return [each.message for each in found]

    async def run(self) -> None:
        await self._context.chores.run(
            self._poll,
            lambda: max(POLL_SECONDS, len(self._last_days) / _FILES_PER_SECOND),
            retry=_RETRY_SECONDS,
            writes=True,
        )

    async def update(self) -> None:
        ready = list(filter(self._watch.is_present, await self._watch.look()))
        self._report_missing()
        try:
            if ready:
                await self._load(ready)
        except StoreError:
            self._watch.read_again(ready)
            raise
        self.is_loading = self.is_loading and bool(self._watch.unfinished)

    async def audit(self) -> None:
        """Load everything again if Redis has lost a symbol. One that was removed has a record."""
        store = self._context.store
        self.stored = await store.symbols()
        unlisted = self._loaded.difference(self.stored)
        found = await store.redis.pipeline([("GET", store.keys.record(s)) for s in unlisted])
        if lost := [symbol for symbol, each in zip(unlisted, found, strict=True) if each is None]:
            log.warning("Redis has lost %s, so the files are loaded again.", min(lost))
            self._loaded.difference_update(lost)
            self._watch.read_again()

    async def _poll(self) -> None:
        await self.update()
        if next(self._polls) % _POLLS_PER_AUDIT == 0:
            await self.audit()

    def _report_missing(self) -> None:
        problems, unmatched = self._context.problems, self.names.unmatched
        for name in unmatched:
            message = f"There is no price file at {name}. It is loaded as soon as there is one."
            problems.about(file=name).report(Kind.prices_missing, f"{message} {_KEPT}")
        for file in {each.file for each in problems.by_subject(Kind.prices_missing)}:
            if file and file not in unmatched:
                problems.about(file=file).clear(Kind.prices_missing)
        for file in {each.file for each in problems.by_subject(Kind.prices_refused)}:
            if file and not self._watch.is_present(Path(file)):
                problems.about(file=file).clear(Kind.prices_refused)

    async def _load(self, ready: Sequence[Path]) -> None:
        context = self._context
        calendars = await known_calendars(context.config, context.store)
        options = replace(self._options, calendar_of=calendars.get)
        parts: dict[str, list[Bars]] = {}
        reader = partial(read_prices, options=options)
        for path, (series, errors) in (
            await read_bars(self._watch, ready, reader, self._edges, context.clock)
        ).items():
            refusals = [f"{error} {_KEPT}" for error in errors]
            for bars in self._unless_cut_short(path, series, refusals):
                parts.setdefault(bars.symbol, []).append(bars)
            context.problems.about(file=str(path)).report_all(Kind.prices_refused, refusals)
        await self._events.expect(parts)
        check_age = partial(note_overdue, now=context.clock())
        loader = Loader(context.refitter, keep_removed=True, also=check_age)
        for symbol, each in parts.items():
            bars = merged(each)
            # Files of a few days each cannot show the symbol's week, but together they can.
            if len(each) > 1 and symbol not in calendars and self._options.calendar is None:
                bars = replace(bars, calendar=guess_calendar(bars.day))
            await self._store(loader, bars)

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
            self._context.unwritable.note(symbol, error)
            return
        self._context.unwritable.note(symbol, None)
        self._loaded.add(symbol)
        if forecast := loader.forecasts.pop(symbol, None):
            log.info(
                "%s for %s: return volatility %.2f%% a day, %.1f%% a year.%s",
                *(symbol, forecast.day, 100 * forecast.return_volatility),
                100 * forecast.return_volatility_annualized,
                " That day has passed, so it is stale." if forecast.status == "stale" else "",
            )
