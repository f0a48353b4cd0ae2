"""Putting together files that were each read alone, so that one bad file costs no other."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from intgarch.market.bars import Bar, Bars, overlaid
from intgarch.market.joining import missing_adjustments, missing_splits
from intgarch.market.splits import adjusted_for


class EdgeDays:
    """The first and last days of intraday files, whose other hours may be in other files."""

    def __init__(self) -> None:
        self._pieces: dict[tuple[str, date], dict[Hashable, tuple[int, Bar]]] = {}
        """For a symbol and a day, each file's last stamp and its bar."""
        self._days_of: dict[Hashable, set[tuple[str, date]]] = {}

    def add(self, file: Hashable, series: Iterable[Bars]) -> None:
        """Remember a file's edges, in place of those that it had before."""
        for key in self._days_of.pop(file, ()):
            del self._pieces[key][file]
        for bars in series:
            if bars.last_time is not None and len(bars):
                for bar in bars.full_bar(0), bars.full_bar(-1):
                    key = bars.symbol, bar.day
                    self._pieces.setdefault(key, {})[file] = bars.last_time, bar
                    self._days_of.setdefault(file, set()).add(key)

    def completed(self, bars: Bars) -> Bars:
        """The bars of a file that was added, with all that the other files have of its edges."""
        if bars.last_time is None or not len(bars):
            return bars
        low, high, close = bars.low.copy(), bars.high.copy(), bars.close.copy()
        partial = bars.partial.copy()
        for at in 0, -1:
            found = self._pieces[bars.symbol, bars.bar(at).day].values()
            pieces = [bar for _, bar in sorted(found, key=lambda each: each[0])]
            low[at], high[at] = min(p.low for p in pieces), max(p.high for p in pieces)
            close[at] = pieces[-1].close or np.nan
            partial[at] = all(piece.partial for piece in pieces)
        return replace(bars, low=low, high=high, close=close, partial=partial)


def merged(parts: Sequence[Bars]) -> Bars:
    """One symbol's bars from several files. Of a day in two, a whole bar and then the later wins.

    A split, dividend or roll that one file shows rescales those that end before that file does.
    """
    parts = list(parts)
    by_end = sorted(range(len(parts)), key=lambda at: parts[at].day[-1])
    for count, at in enumerate(by_end):
        if (parts[at].splits or parts[at].adjustments) and (earlier := sorted(by_end[:count])):
            for find in missing_splits, missing_adjustments:
                missing = find(_overlaid([parts[each] for each in earlier]), parts[at])
                for each in earlier:
                    parts[each] = adjusted_for(parts[each], missing)
    splits = sorted(dict(each for part in parts for each in part.splits).items())
    adjustments = sorted(dict(each for part in parts for each in part.adjustments).items())
    return replace(_overlaid(parts), splits=tuple(splits), adjustments=tuple(adjustments))


def _overlaid(parts: Sequence[Bars]) -> Bars:
    ranked = [each[each.partial == partial] for partial in (False, True) for each in parts[::-1]]
    return overlaid(max(parts, key=len), ranked)
