"""One reading of some files: their daily rows, and a stream of their accepted intraday rows."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from os import PathLike
from os.path import expanduser
from tempfile import SpooledTemporaryFile

import polars as pl

from intgarch.errors import InputError
from intgarch.files import sense
from intgarch.files.cells.zones import check_zone
from intgarch.files.daily import daily_rows, merge_days
from intgarch.files.intraday.ordering import TickSorter
from intgarch.files.intraday.placing import Placer
from intgarch.files.intraday.screening import screened
from intgarch.files.naming import check_symbols, choose_symbol
from intgarch.files.options import ReadOptions
from intgarch.files.rows import PriceFile
from intgarch.files.tables import limits
from intgarch.files.tables.sources import open_source
from intgarch.market.calendars import Calendar, get_calendar

FilePath = str | PathLike[str]

_SORTED_IN_MEMORY = 16 * limits.MEBIBYTE
_ROWS_TO_JUDGE_BY = 1000


class Reading:
    """`stack` keeps its scratch files."""

    def __init__(self, paths: Iterable[FilePath], options: ReadOptions, stack: ExitStack) -> None:
        self._options = options
        self._calendar = get_calendar(options.calendar) if options.calendar else None
        if options.timezone:
            check_zone(options.timezone)
        self.files: list[PriceFile] = []
        for path in dict.fromkeys(map(_path, paths)):
            label = "standard input" if path == "-" else path
            with _about(label):
                source = open_source(path, options.progress, stack)
                self.files.append(PriceFile(label, source, options))
        if not self.files:
            raise InputError("No file was given.")
        if options.symbol is not None:
            with _about(self.label):
                choose_symbol([file.naming for file in self.files], options.symbol)
        self.placer = Placer(self.calendar_of)
        self.bar_length: int | None = None
        """How long the intraday bars are, in the last file that had them."""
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
        """Read every file, keeping the daily rows aside. The others come in no given order."""
        for file in self.files:
            with _about(file.label):
                yield from self._read(file)
        yield from screened(self._sorter, self.placer)

    def daily(self) -> pl.DataFrame | None:
        """The daily rows, once `intraday` has ended."""
        return merge_days(self._daily) if self._daily else None

    def check_symbols(self, symbols: list[str]) -> None:
        with _about(self.label):
            check_symbols(symbols)

    def _read(self, file: PriceFile) -> Iterator[pl.DataFrame]:
        rest = file.rows()
        start = _enough_to_judge(rest)
        if start is None:
            if file.naming.only is None:
                causes = "; ".join(file.skipped.summary())
                raise InputError(
                    f"It has no prices: {causes}." if causes else "It has a header but no rows."
                )
        elif sense.is_daily(file, start):
            self._daily[file] = daily_rows(file, chain([start], rest))
        elif file.layout.has_range:
            self.bar_length = sense.usual_step(start)
            yield from self.placer.place(file, chain([start], rest))
        elif self._options.guard:
            for ticks in self.placer.place(file, chain([start], rest)):
                self._sorter.add(ticks)
        else:
            yield from self.placer.place(file, chain([start], rest))


def _path(given: FilePath) -> str:
    if not isinstance(given, str | PathLike):
        raise InputError(
            f"A {type(given).__name__} is not a file's path. Give one path or, for a frame, use "
            "intgarch.to_bars."
        )
    return expanduser(given)  # noqa: PTH111 (Path would turn ./- into standard input)


def _enough_to_judge(batches: Iterator[pl.DataFrame]) -> pl.DataFrame | None:
    """The first rows, up to where some symbol has had two stamps."""
    rows = None
    for batch in batches:
        rows = batch if rows is None else pl.concat([rows, batch], how="diagonal")
        if rows.height >= _ROWS_TO_JUDGE_BY and sense.usual_step(rows) is not None:
            break
    return rows


@contextmanager
def _about(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
