"""Bars as the CSV that `bars` and `export` print, which reads back to the same bars."""

import csv
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TextIO

import numpy as np

from intgarch.market.bars import Bars
from intgarch.market.splits import jumps_in

HEADER = ("symbol", "day", "low", "high", "close", "partial")
_EXTRA_COLUMNS = ("missed", "real_jump")


def needs_extra_columns(bars: Bars) -> bool:
    """Whether a jump that is known to be real would be doubted again without them."""
    unmarked = replace(bars, real_jump=np.zeros(len(bars), bool))
    return bool(bars.real_jump.any() and bars.real_jump[list(jumps_in(unmarked))].any())


def write_bars(
    bars: Iterable[Bars], stream: TextIO, *, header: bool = True, extra: bool | None = None
) -> None:
    """`extra` adds the columns `missed` and `real_jump`. By default, only bars that need them do.

    Rows with no header follow an earlier one, so for them the default is the usual six columns.
    """
    if extra is None and header:
        bars = list(bars)
        extra = any(map(needs_extra_columns, bars))
    names = HEADER + _EXTRA_COLUMNS if extra else HEADER
    writer = csv.writer(stream, lineterminator="\n")
    if header:
        writer.writerow(names)
    for each in bars:
        columns = (map(_cell, getattr(each, name).tolist()) for name in names[1:])
        writer.writerows((each.symbol, *row) for row in zip(*columns, strict=True))


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if isinstance(value, float) and math.isnan(value) else value
