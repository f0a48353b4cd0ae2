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
    # The day after a wider one is an aftershock, and no spike.
    if reach <= _LEAST or reach <= log_range(previous):
        return False
    return bool(_stands_out(reach, math.log(close / before), recent.usual_range))


def spikes_in(bars: Bars) -> Mask:
    """Whether each bar `is_spike`. The first is not."""
    before, close = bars.close[:-1], bars.close[1:]
    above = bars.high[1:] / np.maximum(before, close)
    below = np.minimum(before, close) / bars.low[1:]
    reach = np.log(np.maximum(above, below))
    found = np.zeros(len(bars), np.bool_)
    found[1:] = reach > np.maximum(_LEAST, np.log(bars.high / bars.low)[:-1])
    if found.any():
        found[1:] &= _stands_out(reach, np.log(close / before), recents_of(bars).usual_range[:-1])
    return found


def _stands_out(reach: Any, change: Any, usual_range: Any) -> Any:
    return (reach > _RANGES * usual_range) & (abs(change) < ORDINARY * usual_range)
