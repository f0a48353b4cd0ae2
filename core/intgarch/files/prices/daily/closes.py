"""Closes that are not the day's last price: adjusted ones, stray ones, and copies of the open."""

import numpy as np

from intgarch.files.prices.daily.rows import DailyRows, previous, runs, share_nearby
from intgarch.market.bars import Floats, Mask
from intgarch.market.price_checks import NEAR_RANGE, off_range

_FEW_ROWS = 3
# As shares of the day's range: how near the open a false close lies, and how far prices are off.
_NEAR_OPEN, _SLACK = 0.1, 0.05
_DAYS_EITHER_WAY, _MOST_DAYS = 10, 0.6
# How many more days must speak for a false close than against it. Opens are evidence of their own.
_LEAD_WITH_OPENS, _LEAD_WITHOUT = 3, 20


def adjusted_closes(rows: DailyRows) -> Mask:
    """The closes outside their ranges, if they are so many that only the closes are adjusted."""
    outside = off_range(rows.low, rows.high, rows.close, NEAR_RANGE) & ~rows.exported
    return outside & (np.count_nonzero(outside) > max(len(rows) / 4, _FEW_ROWS))


def stray_closes(rows: DailyRows) -> Mask:
    """The closes that do not belong with their day's low and high."""
    if not np.count_nonzero(outside := (rows.close < rows.low) | (rows.close > rows.high)):
        return outside
    if adjusted_closes(rows).any():
        return np.isfinite(rows.close) & ~rows.exported
    return off_range(rows.low, rows.high, rows.close) & ~rows.exported


def false_closes(rows: DailyRows) -> Mask:
    """The stretches of days whose close is really their open, as in Yahoo's currency files.

    A true close lies in the next day's range too, or near it. An open lies in the previous day's.
    That also tells a false close from an open that is a copy of the close, as old data often has.
    """
    found, width = np.zeros(len(rows), bool), rows.high - rows.low
    if len(rows) < _DAYS_EITHER_WAY:
        return found
    suspect, lead = ~rows.exported, _LEAD_WITHOUT
    if np.isfinite(rows.open).any():
        share = share_nearby(_near_open(rows), width > 0, _DAYS_EITHER_WAY)
        suspect, lead = suspect & (share > _MOST_DAYS), _LEAD_WITH_OPENS
    if np.count_nonzero(suspect) < lead:
        return found
    floor, ceiling = rows.low - _SLACK * width, rows.high + _SLACK * width
    before, after = previous(rows.close), np.append(rows.close[1:], np.nan)
    usable = (width > 0) & np.isfinite(before + after)
    holds_next = usable & (floor <= after) & (after <= ceiling)
    holds_last = usable & (floor <= before) & (before <= ceiling)
    for run in runs(suspect):
        in_favour = np.count_nonzero(holds_next[run] & ~holds_last[run])
        against = np.count_nonzero(holds_last[run] & ~holds_next[run])
        found[run] = in_favour >= 3 * against + lead
    # A download's last row is often still live, and its close is then the latest price.
    found[-1] &= np.isnan(rows.open[-1]) | _near_open(rows)[-1]
    return found


def next_opens(rows: DailyRows) -> Floats:
    """Each day's successor's open, kept within the day's own range. The last day has none."""
    opens = np.where(np.isnan(rows.open), rows.close, rows.open)
    return np.asarray(np.clip(np.append(opens[1:], np.nan), rows.low, rows.high))


def _near_open(rows: DailyRows) -> Mask:
    return np.abs(rows.close - rows.open) <= _NEAR_OPEN * (rows.high - rows.low)
