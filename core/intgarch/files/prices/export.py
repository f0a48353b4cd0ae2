"""Bars as the CSV that `bars` and `export` print, which reads back to the same bars."""

import csv
import logging
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TextIO

import numpy as np

from intgarch.market.bars import Bars
from intgarch.market.splits import jumps_in

log = logging.getLogger(__name__)

HEADER = ("symbol", "day", "low", "high", "close", "partial")
ALL_COLUMNS = (*HEADER, "missed", "real_jump")


def write_bars(
    bars: Iterable[Bars], stream: TextIO, *, header: bool = True, extra: bool = False
) -> None:
    """`extra` adds the columns `missed` and `real_jump`."""
    names = ALL_COLUMNS if extra else HEADER
    writer = csv.writer(stream, lineterminator="\n")
    if header:
        writer.writerow(names)
    for each in bars:
        if not extra and (day := _jump_that_needs_its_mark(each)):
            log.warning(
                "%s: its jump on %s is known to be real, but may be taken for a split if these "
                "columns are read back. --all-columns keeps that knowledge.",
                *(each.symbol, day),
            )
        columns = (map(_cell, getattr(each, name).tolist()) for name in names[1:])
        writer.writerows((each.symbol, *row) for row in zip(*columns, strict=True))


def _jump_that_needs_its_mark(bars: Bars) -> str | None:
    if not bars.real_jump.any():
        return None
    doubted = jumps_in(replace(bars, real_jump=np.zeros(len(bars), bool)))
    return next((str(bars.day[at]) for at in doubted if bars.real_jump[at]), None)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    return "" if isinstance(value, float) and math.isnan(value) else value
