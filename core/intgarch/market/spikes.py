"""Spikes: a high or low far from an otherwise ordinary day, as one bad print leaves.

A real dash and recovery can look the same, so the models take a spike in full and flag it.
"""

import math
from typing import Any

import numpy as np

from intgarch.market.bars import Bar, Bars, Mask
from intgarch.market.recent import Recent, log_range, recents_of

ORDINARY = 2.0
"""An ordinary day closes within this many usual ranges of the last close."""
# A spike lies this many usual ranges beyond both closes, and at least this far as a logarithm.
_RANGES, _LEAST = 10.0, 0.02


def is_spike(previous: Bar, bar: Bar, recent: Recent) -> bool:
    """Whether `bar` has a spike. `recent` ends with `previous`."""
    before, close = previous.close, bar.close
    if before is None or close is None:
        return False
    reach = math.log(max(bar.high / max(before, close), min(before, close) / bar.low))
    if reach <= _LEAST:
        return False
    change = math.log(close / before)
    return bool(_stands_out(reach, change, recent.usual_range, log_range(previous)))


def spikes_in(bars: Bars) -> Mask:
    """Whether each bar `is_spike`. The first is not."""
    before, close = bars.close[:-1], bars.close[1:]
    above = bars.high[1:] / np.maximum(before, close)
    below = np.minimum(before, close) / bars.low[1:]
    reach = np.log(np.maximum(above, below))
    found = np.zeros(len(bars), np.bool_)
    found[1:] = reach > _LEAST
    if found.any():
        usual, last = recents_of(bars).usual_range[:-1], np.log(bars.high / bars.low)[:-1]
        found[1:] &= _stands_out(reach, np.log(close / before), usual, last)
    return found


def _stands_out(reach: Any, change: Any, usual_range: Any, last_range: Any) -> Any:
    """The day after a wider one is an aftershock, and no spike."""
    is_far = (reach > _RANGES * usual_range) & (reach > last_range)
    return is_far & (abs(change) < ORDINARY * usual_range)
