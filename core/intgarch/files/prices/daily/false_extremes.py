"""A high or low so absurd, among days so ordinary, that it cannot have been the market's price."""

from dataclasses import replace

import numpy as np

from intgarch.files.prices.daily.rows import DailyRows, previous
from intgarch.market.spikes import ORDINARY

# A false extreme is this many times beyond its day's open and both closes, and this many usual
# ranges. Flash crashes and lost pegs stay short of one or the other, or move the closes.
_TIMES, _RANGES = 1.5, 20.0
_DAYS_EITHER_WAY, _FEWEST_DAYS = 10, 3


def without_false_extremes(rows: DailyRows) -> DailyRows:
    """The rows with each false high or low cut back to the prices that are known to have traded.

    Such a day becomes partial, since its range is then a lower bound.
    """
    if len(rows) <= _FEWEST_DAYS or not (rows.high > _TIMES * rows.low).any():
        return rows
    before = previous(rows.close)
    start = np.where((rows.low < rows.open) & (rows.open < rows.high), rows.open, rows.close)
    known = np.clip([start, rows.close, before], rows.low, rows.high)
    top, bottom = np.fmax.reduce(known), np.fmin.reduce(known)
    above, below = rows.high / top, bottom / rows.low
    doubted = (np.maximum(above, below) > _TIMES) & np.isfinite(rows.close) & ~rows.exported
    ranges, limit = np.log(rows.high / rows.low), np.full(len(rows), np.inf)
    moves = np.nan_to_num(np.abs(np.log(rows.close / before)))
    for at in np.flatnonzero(doubted):
        usual = np.median(ranges[max(at - _DAYS_EITHER_WAY, 0) : at + _DAYS_EITHER_WAY + 1])
        # After a real dash, the next day is stirred up too.
        stir = max([*moves[at : at + 2], *ranges[at + 1 : at + 2] / 2])
        if stir < ORDINARY * usual:
            limit[at] = max(np.exp(_RANGES * usual), _TIMES)
    return replace(
        rows,
        low=np.where(below > limit, bottom, rows.low),
        high=np.where(above > limit, top, rows.high),
        partial=rows.partial | (np.maximum(above, below) > limit),
    )
