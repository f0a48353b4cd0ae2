"""Reading files for `load` and `replay`, each symbol on the calendar that it is known by."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from intgarch.errors import InputError
from intgarch.files import ReadOptions
from intgarch.files.symbols import UNNAMED
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar
from intgarch_stream.cli.file_options import read_files
from intgarch_stream.ledger.file_checks import checked_bars, saved_at


def read_to_store(
    paths: Sequence[Path], options: ReadOptions, known: dict[str, Calendar], *, keep_open_day: bool
) -> list[Bars]:
    series = read_files(paths, replace(options, calendar_of=known.get))
    if options.symbol is None and any(bars.symbol == UNNAMED for bars in series):
        raise InputError("Standard input has no symbol column. Name its symbol with --symbol.")
    now = time.time_ns()
    saved = max(saved_at(path, now) for path in paths)
    return [checked_bars(bars, now, saved, keep_open_day=keep_open_day) for bars in series]
