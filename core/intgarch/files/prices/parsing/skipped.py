"""Counting a file's skipped rows by cause, so that all of them are reported."""

import logging
from collections import Counter
from collections.abc import Callable, Collection

import polars as pl

from intgarch.wording import counted

log = logging.getLogger(__name__)

FEW_ROWS = 3
_BAD_SHARE = 0.02
_SOUND_ROWS = 20
_LINES_SHOWN = 5


class Skipped:
    def __init__(self, label: str, unit: str) -> None:
        self.label = label
        self.unit = unit
        self.counts: Counter[str] = Counter()
        self._first: dict[str, list[int]] = {}

    def add(self, cause: str, lines: Collection[int] | pl.Series) -> None:
        if len(lines):
            self.counts[cause] += len(lines)
            first = pl.Series(lines).unique().bottom_k(_LINES_SHOWN)
            self._first[cause] = sorted({*self._first.get(cause, []), *first})[:_LINES_SHOWN]

    def without(self, rows: pl.DataFrame, bad: pl.Expr | pl.Series, cause: str) -> pl.DataFrame:
        """The rows that are not `bad`. The others are counted."""
        mask = bad if isinstance(bad, pl.Series) else rows.select(bad).to_series()
        if not mask.any():
            return rows
        mask = mask.fill_null(False)
        self.add(cause, rows["line"].filter(mask))
        return rows.filter(~mask)

    def lines(self, cause: str) -> str:
        first, count = self._first[cause], self.counts[cause]
        more = ", …" if count > len(first) == _LINES_SHOWN else ""
        return f"{self.unit}{'s' * (len(first) > 1)} {', '.join(map(str, first))}{more}"

    def summary(self) -> list[str]:
        return [
            f"skipped {counted(count, 'row')}: {cause} ({self.lines(cause)})"
            for cause, count in self.counts.items()
        ]

    def report(self) -> None:
        for each in self.summary():
            log.warning("%s: %s.", self.label, each)


def tolerated(rows: int) -> float:
    """How many of so many rows may be bad before the others are doubted too."""
    return max(_BAD_SHARE * rows, FEW_ROWS)


def to_blame(
    bad: Counter[str | None], rows: Counter[str | None], limit: Callable[[int], float]
) -> list[str]:
    """The symbols with over `limit` bad rows, unless the file is no better without them."""
    # Once some symbol is sound at length, the columns are right, and a fault is its symbol's own.
    is_sound = not bad[None] and any(n >= _SOUND_ROWS and not bad[s] for s, n in rows.items())
    symbols = [
        s for s, n in bad.items() if s and (n > limit(rows[s]) or (is_sound and 3 * n > rows[s]))
    ]
    rest = rows.total() - sum(rows[each] for each in symbols)
    still_bad = bad.total() - sum(bad[each] for each in symbols)
    return symbols if is_sound or (still_bad < rest and still_bad <= limit(rest)) else []
