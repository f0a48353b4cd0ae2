"""How a file's bars compare with the stored ones, which shows a file of another security."""

from datetime import date
from typing import NamedTuple

import numpy as np

from intgarch_stream.ledger.rows import PRICES, Rows, days_of

TOLERANCE = 0.01
"""Two sources' prices for one security on one day rarely differ by more than this share."""


class Overlap(NamedTuple):
    added: int
    replaced: int
    disagreeing: int
    """The replaced bars that had a price further from the new one than `TOLERANCE`."""
    worst: float
    worst_day: date | None


def compare(before: Rows, after: Rows) -> Overlap:
    _, in_before, in_after = np.intersect1d(before["day"], after["day"], return_indices=True)
    old, new = before[in_before], after[in_after]
    low, high, close = (np.nan_to_num(new[name] / old[name] - 1) for name in PRICES)
    replaced = (
        (low != 0) | (high != 0) | (close != 0) | ((old["missed"] > 0) != (new["missed"] > 0))
    )
    # A partial bar is expected to widen and to close elsewhere, but not to narrow.
    narrowing = np.max([low, -high, np.zeros(len(old))], axis=0)
    apart = np.where(old["missed"], narrowing, np.abs([low, high, close]).max(axis=0))
    worst_day = days_of(old)[apart.argmax()] if len(old) else None
    counts = len(after) - len(old), int(replaced.sum()), int((apart > TOLERANCE).sum())
    return Overlap(*counts, float(apart.max(initial=0)), worst_day)
