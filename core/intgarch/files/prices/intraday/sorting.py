"""Putting any number of ticks in time order, in a fixed amount of memory."""

from collections.abc import Iterator
from itertools import pairwise
from typing import IO, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intgarch.errors import IntGarchError

_RECORD = np.dtype(
    [("time", "i8"), ("sequence", "i8"), ("close", "f8"), ("day", "i4"), ("symbol", "u4")]
)
PAGE, PAGES_AT_ONCE = 1024, 256


class _Run(NamedTuple):
    """A sorted stretch of the file, and the time at which each of its pages starts."""

    start: int
    length: int
    page_times: NDArray[np.int64]
    last_time: int


class TickSorter:
    """Sorts each batch into a scratch file, then merges the batches span by span."""

    def __init__(self, scratch: IO[bytes]) -> None:
        self._scratch = scratch
        self._runs: list[_Run] = []
        self._numbers: dict[str, int] = {}

    def add(self, ticks: pl.DataFrame) -> None:
        if ticks.is_empty():
            return
        for symbol in ticks["symbol"].unique():
            self._numbers.setdefault(symbol, len(self._numbers))
        ticks = in_time_order(ticks).with_columns(pl.col("symbol").replace_strict(self._numbers))
        records = np.empty(ticks.height, _RECORD)
        for name in _RECORD.names or ():
            records[name] = ticks[name].to_numpy()
        times = records["time"]
        self._runs.append(_Run(self._scratch.tell(), len(records), times[::PAGE].copy(), times[-1]))
        try:
            self._scratch.write(records.tobytes())
        except OSError as error:
            raise IntGarchError(
                f"Cannot sort the ticks in a temporary file: {error.strerror}. Set TMPDIR to a "
                "folder with room, or give --no-guard."
            ) from None

    def __iter__(self) -> Iterator[pl.DataFrame]:
        """Successive spans of time, each sorted by symbol and then in time order."""
        if not self._runs:
            return
        symbols = pl.Series(list(self._numbers), dtype=pl.String)
        pages = np.sort(np.concatenate([run.page_times for run in self._runs]))
        cuts = np.unique(pages[::PAGES_AT_ONCE]).tolist()
        for start, end in pairwise([*cuts, np.iinfo(np.int64).max]):
            runs = [run for run in self._runs if run.page_times[0] < end and run.last_time >= start]
            ticks = in_time_order(pl.concat(self._read(run, start, end) for run in runs))
            ticks = ticks.sort("symbol", maintain_order=True)
            yield ticks.with_columns(symbol=symbols.gather(ticks["symbol"]))

    def _read(self, run: _Run, start: int, end: int) -> pl.DataFrame:
        first, last = np.searchsorted(run.page_times, [start, end]).tolist()
        first, last = max(first - 1, 0) * PAGE, min(last * PAGE, run.length)
        self._scratch.seek(run.start + first * _RECORD.itemsize)
        records = np.frombuffer(self._scratch.read((last - first) * _RECORD.itemsize), _RECORD)
        within = records[slice(*np.searchsorted(records["time"], [start, end]))]
        return pl.DataFrame({name: within[name].copy() for name in _RECORD.names or ()})


def in_time_order(rows: pl.DataFrame) -> pl.DataFrame:
    """By time, then sequence, then price, so that the last row is the close."""
    sequence = rows["sequence"].to_numpy()
    if rows["time"].is_sorted() and (sequence[1:] > sequence[:-1]).all():
        return rows
    return rows.sort("time", "sequence", "close")
