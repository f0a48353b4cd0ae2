"""Bars as the CSV that `bars` and `export` print, which reads back to the same bars."""

import csv
import math
from collections.abc import Iterable
from typing import TextIO

from intgarch.market.bars import Bars

HEADER = ("symbol", "day", "low", "high", "close", "partial")


def write_bars(bars: Iterable[Bars], stream: TextIO, *, header: bool = True) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    if header:
        writer.writerow(HEADER)
    for each in bars:
        columns = each.day, each.low, each.high, each.close, each.partial
        writer.writerows(
            (each.symbol, day, low, high, "" if math.isnan(close) else close, str(partial).lower())
            for day, low, high, close, partial in zip(*(c.tolist() for c in columns), strict=True)
        )
