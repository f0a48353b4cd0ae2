"""An exponential average of squares. With the default decay it is RiskMetrics' variance."""

import math

import numpy as np

from intgarch.market.bars import Floats
from intgarch.recursion import recurse_where

DECAY = 0.94


def first_variance(day_range: float) -> float:
    """Parkinson's estimate from one day's log range."""
    return day_range**2 / (4 * math.log(2))


def step(variance: float, change: float, decay: float = DECAY) -> float:
    """Take one return. An unknown one (NaN) changes nothing."""
    return variance if math.isnan(change) else decay * variance + (1 - decay) * change**2


def variances(changes: Floats, start: float, decay: float = DECAY) -> Floats:
    """The forecast for each return, and one more for the day to come."""
    drive = (1 - decay) * changes**2
    return np.append(start, recurse_where(~np.isnan(changes), drive, decay, start))
