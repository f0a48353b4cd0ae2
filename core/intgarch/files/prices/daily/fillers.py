"""Telling a vendor's filler rows, such as a holiday at the last close, from days that traded.

Dropping a day that traded at the last close loses little, since the next return spans it. Keeping
fillers would pull the forecast towards zero. So a repeat of the last price needs some evidence.
"""

import numpy as np

from intgarch.files.prices.daily.rows import DailyRows, differ, previous, runs, share_nearby
from intgarch.market.bars import Mask
from intgarch.market.calendars import Calendar

# A market is thin if this share of its moves, within half a year either way, have only one price.
_THIN_SHARE, _HALF_A_YEAR = 0.02, 125
_UNLIKELY = 0.001
_LONGEST_STILL_RUN = 9
# Holidays and weekends are fewer than this share of days. More repeats show a coarse price step.
_COARSE_SHARE = 1 / 3


def repeats(rows: DailyRows) -> Mask:
    """The rows that hold no new price: only the last close, or the whole last bar again."""
    flat: Mask = rows.low == rows.high
    if not np.count_nonzero(flat) and not np.count_nonzero(rows.low[1:] == rows.low[:-1]):
        return np.asarray(flat)
    low, high, close = map(previous, (rows.low, rows.high, rows.close))
    at_last_close = ~differ(rows.low, close) & (low <= rows.low) & (rows.low <= high)
    at_last_close |= np.isfinite(close) & ~differ(rows.low, close)
    same_bar = (rows.low == low) & (rows.high == high) & ~differ(rows.open, previous(rows.open))
    # Among rows that hardly ever change, as made-up ones may not, a repeat means nothing.
    same_bar &= np.count_nonzero(~same_bar) > _LONGEST_STILL_RUN
    moved = np.isfinite(close) & differ(rows.close, close)
    return np.asarray((same_bar | (at_last_close & flat)) & ~moved)


def fillers(rows: DailyRows, calendar: Calendar) -> Mask:
    """The rows of days on which nothing traded, going by volume, calendar and nearby rows."""
    flat, repeated = rows.low == rows.high, repeats(rows)
    if not (flat | repeated).any():
        return repeated
    # Some vendors copy the last volume into a filler, and some give every day a volume of 0.
    traded = (rows.volume > 0) & (rows.volume != previous(rows.volume))
    idle = rows.volume == 0
    if idle.all() or 2 * np.count_nonzero(idle & ~flat) > np.count_nonzero(~flat):
        idle = np.zeros_like(idle)
    found = idle & repeated
    found[0] = idle[0] & flat[0]
    for at in np.flatnonzero((flat | repeated) & ~traded):
        found[at] |= not calendar.trades_on(rows.day[at].item())

    still_runs = runs(repeated & ~traded)
    for run in still_runs:
        found[run] |= run.stop - run.start > _LONGEST_STILL_RUN
    thinness = share_nearby(flat, ~repeated, _HALF_A_YEAR)
    is_coarse = share_nearby(repeated & flat, ~found, _HALF_A_YEAR) > _COARSE_SHARE
    for run in still_runs:
        length, chance = np.count_nonzero(~found[run]), thinness[run.start]
        if is_coarse[run.start] and len(rows) > _HALF_A_YEAR:
            continue
        if chance < _THIN_SHARE or chance**length < _UNLIKELY:
            # A whole bar may well come twice by chance, where prices move in coarse steps.
            found[run] |= flat[run]
    return np.asarray(found)
