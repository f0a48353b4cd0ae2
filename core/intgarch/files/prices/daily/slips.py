"""Telling a slipped decimal mark from a collapse: after a slip, the price is back where it was."""

import numpy as np

from intgarch.files.prices.daily.rows import DailyRows, previous
from intgarch.market.bars import Floats, Mask
from intgarch.market.price_checks import RUINED_RANGE

# If the prices before and after a doubtful day are this many times apart, something did happen.
_LASTING_MOVE = 1.5


def slips(rows: DailyRows) -> Mask:
    """The days with an absurd range or level that the prices around them do not confirm.

    The last day is never among them, since no later price can speak against it.
    """
    if not spans_a_slip(rows.low, rows.high):
        return np.zeros(len(rows), bool)
    doubtful = rows.high > RUINED_RANGE * rows.low
    jumps = large_jumps(rows.low[~doubtful])
    doubtful[~doubtful] = jumps * np.append(jumps[1:], 0) < 0
    doubtful[-1:] = False
    if not doubtful.any():
        return doubtful
    doubtful &= ~_next_day_confirms(rows)
    if not doubtful.any():
        return doubtful
    level = np.log(np.where(np.isnan(rows.close), np.sqrt(rows.low * rows.high), rows.close))
    trusted = np.flatnonzero(~doubtful)
    after = np.searchsorted(trusted, np.flatnonzero(doubtful))
    move = level[trusted[after]] - level[trusted[np.maximum(after - 1, 0)]]
    doubtful[doubtful] = np.abs(move) < np.log(_LASTING_MOVE)
    return doubtful


def spans_a_slip(low: Floats, high: Floats) -> bool:
    """Whether the prices, taken together, are far enough apart to hold a slipped decimal mark."""
    return bool(len(low) and high.max() > RUINED_RANGE * low.min())


def _next_day_confirms(rows: DailyRows) -> Mask:
    """The days whose close is where the next day starts, even if the price later comes back.

    A wide day must also close far from the last close, or else its range may still be a slip.
    """
    has_open = (rows.low <= rows.open) & (rows.open <= rows.high)
    start = np.where(has_open, rows.open, np.clip(previous(rows.close), rows.low, rows.high))
    carries_on = np.abs(np.log(start / previous(rows.close))) < np.log(_LASTING_MOVE)
    moved = np.abs(np.log(rows.close / previous(rows.close))) > np.log(_LASTING_MOVE)
    is_wide = rows.high > RUINED_RANGE * rows.low
    return np.asarray(np.append(carries_on[1:], False) & (moved | ~is_wide))


def large_jumps(low: Floats) -> Floats:
    """1 or -1 on each day whose low is over `RUINED_RANGE` times the last one, or as far below."""
    moves = np.diff(np.log(low), prepend=np.log(low[:1]))
    return np.where(np.abs(moves) > np.log(RUINED_RANGE), np.sign(moves), 0.0)
