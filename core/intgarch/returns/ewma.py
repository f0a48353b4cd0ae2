"""RiskMetrics' average of squared returns: the yardstick that needs no fit."""

import math

import numpy as np

from intgarch.bars import Floats
from intgarch.recursion import recurse

DECAY = 0.94


def first_variance(day_range: float) -> float:
    """Parkinson's estimate from one day's log range."""
    return day_range**2 / (4 * math.log(2))


def step(variance: float, change: float) -> float:
    """Take one return. An unknown one (NaN) changes nothing."""
    return variance if math.isnan(change) else DECAY * variance + (1 - DECAY) * change**2


def variances(changes: Floats, start: float) -> Floats:
    """The forecast for each return, and one more for the day to come."""
    known = ~np.isnan(changes)
    after_known = recurse((1 - DECAY) * changes[known] ** 2, [DECAY], start)
    return np.append(start, after_known).take(np.append(0, np.cumsum(known)))
