"""What is usual for a symbol lately, by which its next day is judged to be ordinary or not."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Bar, Bars, Floats, Mask
from intgarch.market.outages import outage_weight, outage_weights
from intgarch.market.price_checks import SAME_PRICE
from intgarch.recursion import recurse_where

_RANGE_DECAY = 0.9
_ONE_PRICE_DECAY = 0.97
THIN = 0.25
"""A market is thin if at least this share of its days move and yet have one price."""
MOST_UNCHANGED_DAYS = 5
"""After this many unchanged days in a row the price counts as stale, and further ones as a gap."""
# A split leaves a wide band in which nothing traded; a crash mostly trades its way down.
_LEAST_GAP = 1.2


class Recent(NamedTuple):
    """The recent days in brief. It is stored as a JSON array, so the order must stay."""

    usual_range: float = 0.0
    """A geometric moving average of whole days' log ranges, or 0 before there is one."""
    one_price_share: float = 0.0
    """A moving average of how often the price moved and yet had no range, as in a thin market."""
    unchanged_days: int = 0
    """How many bars in a row, up to the latest, were `is_unchanged`."""
    gap: int = 0
    """`gap_between` the latest bar and the one before it."""
    unchanged_share: float = 0.0
    """A moving average of how often a day was unchanged, in which stale days do not count."""


class Recents(NamedTuple):
    """The `Recent` after each bar, as columns."""

    usual_range: Floats
    one_price_share: Floats
    unchanged_days: NDArray[np.int64]
    gap: NDArray[np.int64]
    unchanged_share: Floats

    def after(self, index: int) -> Recent:
        return Recent._make(column.item(index) for column in self)


def log_range(bar: Bar) -> float:
    return math.log(bar.high / bar.low)


def gap_between(previous: Bar, bar: Bar) -> int:
    """1 if a day lies far above the one before it, -1 if it lies far below, and otherwise 0."""
    return int(bar.low > _LEAST_GAP * previous.high) - int(previous.low > _LEAST_GAP * bar.high)


def gaps_of(bars: Bars) -> NDArray[np.int64]:
    """`gap_between` each bar and the one before it. The first has 0."""
    ceiling, found = _LEAST_GAP * bars.high, np.zeros(len(bars), np.int64)
    found[1:] += bars.low[1:] > ceiling[:-1]
    found[1:] -= bars.low[:-1] > ceiling[1:]
    return found


def is_unchanged(previous: Bar, bar: Bar) -> bool:
    """Whether a day has one price that shows no move. It may be a trade, or a vendor's filler."""
    if bar.low < bar.high:
        return False
    if previous.close is None:
        return True
    closes = previous.close, min(max(previous.close, previous.low), previous.high)
    return any(abs(bar.low / close - 1) < SAME_PRICE for close in closes)


def recent_after(recent: Recent, previous: Bar | None, bar: Bar) -> Recent:
    """Take one bar, in constant time. The first is taken with `Recent()` and no previous bar."""
    usual, share, unchanged_days, _, still = recent
    gap = 0 if previous is None else gap_between(previous, bar)
    if previous is not None and is_unchanged(previous, bar):
        if unchanged_days < MOST_UNCHANGED_DAYS:
            still = _ONE_PRICE_DECAY * still + (1 - _ONE_PRICE_DECAY)
        return Recent(usual, share, unchanged_days + 1, gap, still)
    still *= _ONE_PRICE_DECAY
    if outage_weight(bar):
        return Recent(usual, share, 0, gap, still)
    if previous is None and bar.low == bar.high:
        share = THIN
    if day_range := log_range(bar):
        usual = usual**_RANGE_DECAY * day_range ** (1 - _RANGE_DECAY) if usual else day_range
    share = _ONE_PRICE_DECAY * share + (1 - _ONE_PRICE_DECAY) * (not day_range)
    return Recent(usual, share, 0, gap, still)


def recents_of(bars: Bars) -> Recents:
    """What `recent_after` gives after each bar, at numpy's speed."""
    unchanged, ranges = unchanged_days_of(bars), np.log(bars.high / bars.low)
    counted = ~unchanged & (outage_weights(bars) == 0)
    ranged, usual = counted & (ranges > 0), np.zeros(len(bars))
    if ranged.any():
        first, logs = int(ranged.argmax()), np.log(np.where(ranged, ranges, 1.0))
        usual = np.exp(recurse_where(ranged, (1 - _RANGE_DECAY) * logs, _RANGE_DECAY, logs[first]))
        usual[:first] = 0.0
    share, still, run = np.zeros(len(bars)), np.zeros(len(bars)), np.zeros(len(bars), np.int64)
    if not ranges.all():
        drive, index = (1 - _ONE_PRICE_DECAY) * (ranges == 0), np.arange(len(bars))
        start = THIN if counted[0] and not ranges[0] else 0.0
        share = recurse_where(counted, drive, _ONE_PRICE_DECAY, start)
        run = index - np.maximum.accumulate(np.where(unchanged, 0, index))
        drive = np.where(unchanged, 1 - _ONE_PRICE_DECAY, 0.0)
        still = recurse_where(run <= MOST_UNCHANGED_DAYS, drive, _ONE_PRICE_DECAY, 0.0)
    return Recents(usual, share, run, gaps_of(bars), still)


def unchanged_days_of(bars: Bars) -> Mask:
    """Whether each bar `is_unchanged`. The first is not."""
    found: Mask = bars.low == bars.high
    if found.any():
        found[0], close = False, bars.close[:-1]
        closes = np.array([close, np.clip(close, bars.low[:-1], bars.high[:-1])])
        found[1:] &= ~(np.abs(bars.low[1:] / closes - 1) >= SAME_PRICE).all(axis=0)
    return found


def leading_unchanged(bars: Bars) -> int:
    """How many bars to skip until the first two have a range or a move between them."""
    shows_nothing = unchanged_days_of(bars)[1:] & (bars.low == bars.high)[:-1]
    return int(np.append(shows_nothing, False).argmin())
