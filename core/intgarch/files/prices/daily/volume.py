"""Telling a fall of a third from a 3:2 split by its volume and its open, which bars do not keep.

A crash that happens overnight can be followed by a day with an ordinary range. It still trades
heavily, and it seldom opens where a split would have put the price.
"""

import math

import numpy as np

from intgarch.files.prices.daily.rows import DailyRows
from intgarch.market.bars import Bars, Mask
from intgarch.market.recent import recents_of
from intgarch.market.splits import jumps_in, split_ratio

# Larger ratios are left alone: such splits are common, and such crashes show in the day's range.
_RATIO = 1.5
_DAYS = 20
# The volume must be this many times what the split explains, and the open must miss the split's
# price by this share of a usual day's range.
_HEAVY, _MISS = 2.0, 0.7


def heavily_traded_falls(rows: DailyRows, bars: Bars) -> Mask:
    """The suspected 3:2 splits that the day's trading shows to be real. Each row is one bar."""
    found = np.zeros(len(bars), np.bool_)
    for at, jump in jumps_in(bars).items():
        ratio = split_ratio(bars.full_bar(at - 1), bars.full_bar(at))
        if jump != "suspected_split" or ratio != _RATIO or at < _DAYS:
            continue
        usual_volume = np.median(rows.volume[at - _DAYS : at])
        is_heavy = rows.volume[at] > _HEAVY * _RATIO * usual_volume > 0
        if is_heavy and rows.low[at] <= rows.open[at] <= rows.high[at]:
            miss = abs(math.log(_RATIO * rows.open[at] / rows.close[at - 1]))
            found[at] = miss > _MISS * recents_of(bars).usual_range[at - 1]
    return found
