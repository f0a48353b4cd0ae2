"""Gaps that cost a holder nothing: a stated dividend, and a future's roll to its next contract.

Each gets a ratio, as a split does, by which the earlier prices are divided.
"""

import numpy as np

from intgarch.files.prices.daily.rows import DailyRows, differ, previous
from intgarch.files.prices.daily.splits import overnight_fall
from intgarch.market.bars import Floats

# The log odds at which the falls count as showing the dividends, which is 100 to 1.
_CLEAR = 4.6
# Overnight moves have fat tails, so they are weighed as Student's t with these degrees of freedom.
_FREEDOM = 4
_LEAST_NOISE = 1e-4
_DAYS_COMPARED = 10
# Rolls leave gaps if the overnight moves into them average this many times those of other days.
_WIDER = 2.0


def dividend_ratios(rows: DailyRows) -> Floats:
    """For each row, the ratio of a dividend that the prices still fall by, or 1.

    Many vendors list dividends beside prices that allow for them already. A file is adjusted for
    all or none, so they are judged together. In doubt they are left, as they are then small.
    """
    share = rows.dividend / previous(rows.close)
    paid = (share > 0) & (share < 1)
    if not paid.any() or _was_scaled(rows.close, np.flatnonzero(paid)[-1]):
        return np.ones(len(rows))
    size, odds = -np.log1p(-np.where(paid, share, 0)), np.zeros(len(rows))
    # Adj Close ÷ Close steps by a dividend exactly, while a fall also holds the night's news.
    step = np.diff(np.log(rows.adj_close / rows.close), prepend=np.nan)
    for seen in overnight_fall(rows), step:
        if (known := np.isfinite(seen)).any():
            others = np.abs(seen[known & ~paid])
            noise = max(others.mean() if len(others) else 0, _LEAST_NOISE)
            odds[known] = (_surprise(seen / noise) - _surprise((seen - size) / noise))[known]
    # One that plainly did not move the price may be misdated or in other units, so it has a
    # limited say against the others.
    shown = paid & (odds > -_CLEAR) & (odds.clip(min=-_CLEAR).sum() > _CLEAR)
    return np.exp(np.where(shown, size, 0))


def roll_ratios(rows: DailyRows) -> Floats:
    """For each row that starts a new contract, the last close over its open. Otherwise 1."""
    rolls = np.append(False, rows.contract[1:] != rows.contract[:-1])[: len(rows)]
    if not rolls.any():
        return np.ones(len(rows))
    fall = overnight_fall(rows)
    others = np.abs(fall[1:][~rolls[1:]])
    # A series that is adjusted already has only real moves on those nights.
    has_gaps = len(others) > 0 and np.abs(fall[rolls]).mean() > _WIDER * others.mean()
    return np.exp(np.where(rolls & has_gaps, fall, 0))


def _was_scaled(close: Floats, last_paid: int) -> bool:
    """Whether the closes are whole cents since the last dividend, and are not just before it."""
    is_round = ~differ(close.round(2), close)
    return bool(is_round[last_paid:].mean() > 0.5 > is_round[:last_paid][-_DAYS_COMPARED:].mean())


def _surprise(scaled: Floats) -> Floats:
    """The negative log density of Student's t, but for a constant."""
    return np.asarray((_FREEDOM + 1) / 2 * np.log1p(scaled**2 / _FREEDOM))
