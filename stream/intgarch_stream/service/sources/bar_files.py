"""Reading watched files of prices into checked bars, for `serve` and for a feed's history."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch.files.prices.parts import EdgeDays
from intgarch.market.bars import Bars
from intgarch_stream.ledger.file_checks import checked_bars, saved_at
from intgarch_stream.service.sources.file_watch import FileWatch


class Prices(NamedTuple):
    series: list[Bars]
    errors: list[str]
    """Why the file, or a symbol in it, was refused."""


def read_prices(path: Path, options: ReadOptions) -> Prices:
    from intgarch.files import read_all

    errors: list[str] = []
    options = replace(options, on_error=lambda error: errors.append(str(error)))
    try:
        return Prices(read_all(path, options), errors)
    except InputError as error:
        return Prices([], [*errors, str(error)])


async def read_bars(
    watch: FileWatch,
    paths: Iterable[Path],
    reader: Callable[[Path], Prices],
    edges: EdgeDays,
    clock: Callable[[], int],
) -> dict[Path, Prices]:
    """Of each file that did not change meanwhile. All are read first, as two may share a day."""
    read = {}
    for path in paths:
        if (found := await watch.read(path, reader)) is not None:
            read[path] = Prices([], [str(found)]) if isinstance(found, InputError) else found
            edges.add(path, read[path].series)
    return {
        path: await watch.check(path, partial(_checked, path, prices, edges, clock()))
        for path, prices in read.items()
    }


def _checked(path: Path, prices: Prices, edges: EdgeDays, now: int) -> Prices:
    series, errors = [], list(prices.errors)
    for bars in prices.series:
        try:
            series.append(checked_bars(edges.completed(bars), now, saved_at(path, now)))
        except InputError as error:
            errors.append(f"{path}: {error}")
    return Prices([bars for bars in series if len(bars)], errors)
