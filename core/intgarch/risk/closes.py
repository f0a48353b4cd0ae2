"""A symbol's price at the end of any day, for what a book made between two of them."""

import numpy as np

from intgarch.market.bars import Bars, Floats
from intgarch.market.breaks import since_last_break
from intgarch.market.calendars.base import Days
from intgarch.market.splits import split_ratio, suspected_splits


def log_closes(bars: Bars, days: Days) -> Floats:
    """NaN where it is unknown. While a market is closed, its last close stands.

    A suspected split is taken out, as the models do, but the rest of that day's move stays.
    """
    bars, _ = since_last_break(bars)
    closes = np.log(np.where(np.isnan(bars.close), (bars.low + bars.high) / 2, bars.close))
    for row in np.flatnonzero(suspected_splits(bars)).tolist():
        closes[:row] -= np.log(split_ratio(bars.full_bar(row - 1), bars.full_bar(row)) or 1.0)
    at = bars.day.searchsorted(days, "right") - 1
    reopens = np.datetime64(bars.calendar.day_after(bars.bar(-1).day).day)
    is_closed = np.where(at < len(bars) - 1, np.append(bars.spans, 1)[at] == 1, days < reopens)
    return np.where((at >= 0) & (is_closed | (bars.day[at] == days)), closes[at], np.nan)
