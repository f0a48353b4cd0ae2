"""Files that are read together: their daily rows, and a stream of their intraday rows."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from itertools import chain
from os import PathLike
from os.path import expanduser
from tempfile import SpooledTemporaryFile

import polars as pl

from intgarch.errors import InputError, error_prefix
from intgarch.files.cells.zones import check_zone
from intgarch.files.options import ReadOptions
from intgarch.files.prices.daily_files import DailyTable, daily_rows
from intgarch.files.prices.intraday.bad_prints import accepted_ticks
from intgarch.files.prices.intraday.closed_days import in_sessions
from intgarch.files.prices.intraday.day_assignment import DayAssigner
from intgarch.files.prices.intraday.sorting import TickSorter
from intgarch.files.prices.parsing import checks
from intgarch.files.prices.parsing.price_file import PriceFile
from intgarch.files.prices.symbols import check_symbols, choose_symbol
from intgarch.files.tables import limits
from intgarch.files.tables.sources import label_of, open_source
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar, get_calendar

FilePath = str | PathLike[str]

_SORTED_IN_MEMORY = 16 * limits.MEBIBYTE
_ROWS_SAMPLED = 1000


class FileSet:
    """The files of one call. Their temporary files are removed when `stack` closes."""

    def __init__(self, paths: Iterable[FilePath], options: ReadOptions, stack: ExitStack) -> None:
        self._options = options
        self._calendar = get_calendar(options.calendar) if options.calendar else None
        if options.timezone:
            check_zone(options.timezone)
        self.files: list[PriceFile] = []
        for path in dict.fromkeys(map(_path, paths)):
            label = label_of(path)
            with error_prefix(f"{label}: "):
                source = open_source(path, options.progress, stack)
                self.files.append(PriceFile(label, source, options))
        if not self.files:
            raise InputError("No file was given.")
        if options.symbol is not None:
            with error_prefix(f"{self.label}: "):
                choose_symbol([file.symbols for file in self.files], options.symbol)
        self.assigner = DayAssigner(self.calendar_of)
        self.bar_length: int | None = None
        """How long the intraday bars are, in the last file that had them."""
        self._errors: dict[str, InputError] = {}
        self._daily: dict[PriceFile, pl.DataFrame] = {}
        scratch = SpooledTemporaryFile(_SORTED_IN_MEMORY)  # noqa: SIM115
        self._sorter = TickSorter(stack.enter_context(scratch))

    @property
    def label(self) -> str:
        more = len(self.files) - 1
        return self.files[0].label + f" and {more} more" * bool(more)

    def calendar_of(self, symbol: str) -> Calendar | None:
        return self._calendar or self._options.calendar_of(symbol)

    def intraday(self) -> Iterator[pl.DataFrame]:
        """Read every file. Yield the intraday rows, unordered, and keep the rest for `daily`."""
        return in_sessions(self._accepted_rows(), self.assigner)

    def daily(self) -> list[Bars]:
        """The bars of the daily rows, once `intraday` has ended."""
        if not self._daily:
            return []
        trusted = self._options.trust_calendar
        return list(DailyTable(self._daily).bars(self.calendar_of, self.fail, trusted))

    def fail(self, symbol: str, error: InputError) -> None:
        """Note that one symbol cannot be read. The others still are."""
        self._errors.setdefault(symbol, error)

    def usable(self, symbols: Collection[str]) -> list[str]:
        """Those that could be read, in order. Each other one's error is raised or passed on."""
        check_symbols(
            symbols, lambda symbol, error: self.fail(symbol, InputError(f"{self.label}: {error}"))
        )
        usable = sorted(set(symbols) - self._errors.keys())
        for error in self._errors.values():
            if self._options.on_error is None or not usable:
                raise error
            self._options.on_error(error)
        return usable

    def _accepted_rows(self) -> Iterator[pl.DataFrame]:
        for file in self.files:
            with error_prefix(f"{file.label}: "):
                yield from self._read(file)
            for symbol, error in file.errors.items():
                self.fail(symbol, InputError(f"{file.label}: {error}"))
        yield from accepted_ticks(self._sorter, self.assigner)

    def _read(self, file: PriceFile) -> Iterator[pl.DataFrame]:
        rest = file.rows()
        start = _first_rows(rest)
        if start is None:
            if file.symbols.selected is None:
                causes = "; ".join(file.skipped.summary())
                raise InputError(
                    f"It has no prices: {causes}." if causes else "It has a header but no rows."
                )
        elif checks.is_daily(file, start):
            self._daily[file] = daily_rows(file, chain([start], rest))
        elif self._options.guard and not file.layout.has_range:
            for ticks in self.assigner.assign(file, chain([start], rest)):
                self._sorter.add(ticks)
        else:
            if file.layout.has_range:
                self.bar_length = checks.usual_step(start)
            yield from self.assigner.assign(file, chain([start], rest))


def _path(given: FilePath) -> str:
    if not isinstance(given, str | PathLike):
        raise InputError(
            f"A {type(given).__name__} is not a file's path. Give one path or, for a frame, use "
            "intgarch.to_bars."
        )
    return expanduser(given)  # noqa: PTH111 (Path would turn ./- into standard input)


def _first_rows(batches: Iterator[pl.DataFrame]) -> pl.DataFrame | None:
    """Enough rows to tell daily from intraday data, which takes two stamps of one symbol."""
    rows = None
    for batch in batches:
        rows = batch if rows is None else pl.concat([rows, batch], how="diagonal")
        if rows.height >= _ROWS_SAMPLED and checks.usual_step(rows) is not None:
            break
    return rows
