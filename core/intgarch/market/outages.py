"""How much an outage counts. Both models treat a partial day by these rules.

A partial day's range is a lower bound, so a range below the expected one is raised towards it. In
a run of partial days the expected range is the lowest one since the run began. Otherwise each wide
day would lift the forecast, and no narrow one could bring it down again.
"""

import numpy as np

from intgarch.market.bars import Bar, Bars, Floats

SLIGHT = 0.05
"""A day that missed no more than this share counts as whole. It lacks about 2.5% of its range."""


def outage_weight(bar: Bar) -> float:
    """How far to raise a narrow range: from 0 for a whole day to 1 if the share is unknown."""
    if not bar.partial:
        return 0.0
    beyond = 1.0 if bar.missed is None else max(bar.missed - SLIGHT, 0.0) / (1 - SLIGHT)
    return beyond * (2 - beyond)


def outage_weights(bars: Bars) -> Floats:
    """The `outage_weight` of each bar."""
    if not bars.partial.any():
        return np.zeros(len(bars))
    beyond = np.maximum(np.nan_to_num(bars.missed, nan=1.0) - SLIGHT, 0) / (1 - SLIGHT)
    return np.where(bars.partial, beyond * (2 - beyond), 0.0)
