"""Reading files for `load` and `replay`, each symbol on the calendar that it is known by."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from intgarch.errors import InputError
from intgarch.files import ReadOptions
from intgarch.files.prices.parts import EdgeDays, merged
from intgarch.files.prices.symbols import UNNAMED
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar
from intgarch_stream.cli.failures import Failures
from intgarch_stream.cli.options.files import read_files
from intgarch_stream.ledger.file_checks import checked_bars, saved_at


def read_to_replay(
    paths: Sequence[Path], options: ReadOptions, known: dict[str, Calendar]
) -> list[Bars]:
    series, now = _read(paths, options, known), time.time_ns()
    saved = max(saved_at(path, now) for path in paths)
    return [checked_bars(bars, now, saved, keep_open_day=True) for bars in series]


def read_to_load(
    paths: Sequence[Path], options: ReadOptions, known: dict[str, Calendar], failures: Failures
) -> list[Bars]:
    """Each file is read alone, so that a bad one costs no other, and a later one can overrule."""
    known, edges = dict(known), EdgeDays()
    read: list[tuple[Path, list[Bars]]] = []
    for path in paths:
        with failures:
            series = _read([path], options, known)
            known |= {bars.symbol: bars.calendar for bars in series}
            edges.add(len(read), series)
            read.append((path, series))
    parts: dict[str, list[Bars]] = {}
    now = time.time_ns()
    for path, series in read:
        for bars in series:
            with failures:
                if len(checked := checked_bars(edges.completed(bars), now, saved_at(path, now))):
                    parts.setdefault(bars.symbol, []).append(checked)
    return list(map(merged, parts.values()))


def _read(paths: Sequence[Path], options: ReadOptions, known: dict[str, Calendar]) -> list[Bars]:
    series = read_files(paths, replace(options, calendar_of=known.get))
    if options.symbol is None and any(bars.symbol == UNNAMED for bars in series):
        raise InputError("Standard input has no symbol column. Name its symbol with --symbol.")
    return series
