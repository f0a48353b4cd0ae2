"""How far a day's prices may stray before they are doubted, in files, frames and updates alike."""

import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Floats

# Vendors round, and a future settles after its last trade, so a close may lie off the range.
NEAR_RANGE, FAR_FROM_RANGE = 1.005, 1.1
WILD_RANGE = 3
"""A high this many times the low is kept, with a warning."""
RUINED_RANGE = 8
"""Prices this many times apart are taken for a slipped decimal mark."""
SAME_PRICE = 1e-6
"""Vendors store prices as 32-bit floats, so one price may come with other last digits."""

Price = Floats | float


def off_range(
    low: Price, high: Price, close: Price, margin: float = FAR_FROM_RANGE
) -> NDArray[np.bool_]:
    """Whether a close is too far outside its day's range to belong to it."""
    return np.asarray((high > low) & ((close < low / margin) | (close > high * margin)))
