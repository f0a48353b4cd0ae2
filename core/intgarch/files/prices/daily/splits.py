"""Splits and spin-offs that a source shows: in a column, or as jumps in Adj Close ÷ Close.

A ratio is the number of new shares for each old one, so a 2:1 split has the ratio 2.
"""

from datetime import date
from typing import NamedTuple

import numpy as np

from intgarch.files.prices.daily.rows import DailyRows, previous
from intgarch.market.bars import Floats, Mask
from intgarch.market.calendars.base import Days
from intgarch.market.splits import PLAIN_TO_SEE, shows_split

SMALLEST_JUMP = 0.08
"""A smaller step in Adj Close ÷ Close is an ordinary dividend, and no split."""

_MOST_DECIMALS = 8
_LEAST_SHARE_IN_CLOSE = 0.25
# Against the word of Adj Close, a split is applied only if the fall misses it by less than this.
_CLOSE_MATCH = 0.1
_DAYS_OFF = 3
_SPLITS_SHOWN = 4


class Declared(NamedTuple):
    day: Days
    ratio: Floats


def declared(rows: DailyRows) -> Declared:
    """The splits in a column of splits, one a day."""
    named = (rows.split > 0) & (rows.split != 1) & np.isfinite(rows.split)
    day, first = np.unique(rows.day[named], return_index=True)
    return Declared(day, rows.split[named][first])


def ratios_to_apply(rows: DailyRows, splits: Declared) -> tuple[Floats, Mask]:
    """For each row, the split since the row before that the prices do not yet allow for, or 1.

    The mask marks the rows with a large declared split that the prices do not show.
    """
    implied = implied_ratios(rows.close, rows.adj_close)
    stated, by_divisor = np.ones(len(rows)), np.ones(len(rows))
    at = np.searchsorted(rows.day, splits.day)
    within = (at > 0) & (at < len(rows))
    np.multiply.at(stated, at[within], splits.ratio[within])
    known = np.flatnonzero(rows.divisor > 0)
    by_divisor[known[1:]] = rows.divisor[known[:-1]] / rows.divisor[known[1:]]
    stated = np.where(by_divisor != 1, by_divisor, stated)
    if (stated == 1).all():
        return implied, stated != 1

    size, fall = np.log(stated), overnight_fall(rows)
    large = np.abs(size) > PLAIN_TO_SEE
    # Some vendors write a 4:1 split as 0.25.
    inverted = large & (np.abs(fall + size) < np.abs(size) / 4)
    # A day's own move can hide a small split. But a file is adjusted for all its splits or none,
    # so they are judged together, and by Adj Close where there is one.
    step = np.diff(np.log(rows.adj_close / rows.close), prepend=np.nan)
    seen = np.where(np.isfinite(step), step, fall)
    is_raw = len(known) > 0 or np.nansum(seen * size) > np.sum(size**2) / 2
    applies = np.where(large, shows_split(fall, size), is_raw & (size != 0))
    # A vendor may miss a split in both columns, but an adjusted price may also crash on that day.
    denied = large & (np.abs(step) < np.abs(size) / 2)
    applies &= ~denied | (np.abs(fall - size) < _CLOSE_MATCH)
    inverted &= ~denied | (np.abs(fall + size) < _CLOSE_MATCH)
    ratios = np.select([applies, inverted], [stated, 1 / stated], implied)
    return ratios, large & ~applies & ~inverted


def by_day(days: Days, splits: Declared, applied: Floats) -> dict[date, float]:
    """Every split up to the last of `days`, whether it had to be `applied` or the vendor did so."""
    at = np.searchsorted(days, splits.day)
    within = at < len(days)
    found = dict(zip(days[at[within]].tolist(), splits.ratio[within].tolist(), strict=True))
    return found | dict(
        zip(days[applied != 1].tolist(), applied[applied != 1].tolist(), strict=True)
    )


def ruled_out(rows: DailyRows, unapplied: Mask) -> Mask:
    """The rows on which the source would have shown a split, had there been one."""
    # In a column that lists splits, a blank means that there was none.
    shown = np.isin(rows.source, rows.source[np.isfinite(rows.split)])
    shown |= np.isfinite(rows.divisor + previous(rows.divisor))
    ratio = rows.adj_close / rows.close
    shown |= np.isfinite(ratio + previous(ratio))
    # A jump near a declared split may be that split, dated a day or two wrong.
    for at in np.flatnonzero(unapplied):
        shown[max(at - _DAYS_OFF, 0) : at + _DAYS_OFF + 1] = False
    return np.asarray(shown)


def factors(ratios: Floats) -> Floats:
    """What to multiply each day's prices by. The latest factor is 1.

    >>> factors(np.array([1.0, 1.0, 2.0]))
    array([0.5, 0.5, 1. ])
    """
    return np.cumprod(np.append(1 / ratios[1:], 1)[::-1], dtype=np.float64)[::-1]


def describe(days: Days, ratios: Floats) -> str:
    found = np.flatnonzero(ratios != 1)
    latest = ", ".join(f"÷{ratios[at]:.4g} before {days[at]}" for at in found[-_SPLITS_SHOWN:])
    what = "1 split or spin-off" if len(found) == 1 else f"{len(found)} splits or spin-offs"
    more = "…, " * (len(found) > _SPLITS_SHOWN)
    return f"adjusted for {what} that its columns show ({more}{latest})."


def implied_ratios(close: Floats, adjusted: Floats) -> Floats:
    """For each day, the split that a jump in Adj Close ÷ Close shows, or 1."""
    known = np.flatnonzero((close > 0) & (adjusted > 0))
    ratios = np.ones(len(close))
    if len(known) < 2:
        return ratios
    close, adjusted = close[known], adjusted[known]
    jumps, falls = np.diff(np.log(adjusted / close)), -np.diff(np.log(close))
    # Rounding matters for small prices: an Adj Close of 0.04 may be off by an eighth.
    error = -np.log1p(-_half_unit(adjusted) / adjusted) - np.log1p(-_half_unit(close) / close)
    noise = error[:-1] + error[1:]
    for at in np.flatnonzero(np.abs(jumps) > np.maximum(np.log1p(SMALLEST_JUMP), noise)):
        # If Close did not move when the ratio did, the prices are adjusted already.
        if falls[at] / jumps[at] > _LEAST_SHARE_IN_CLOSE:
            ratios[known[at + 1]] = _simple_ratio(jumps[at], falls[at], noise[at])
    return ratios


def overnight_fall(rows: DailyRows) -> Floats:
    """How far each day starts below the last one's end, as a logarithm."""
    middle = np.sqrt(rows.low * rows.high)
    start = np.where((rows.low <= rows.open) & (rows.open <= rows.high), rows.open, middle)
    return np.asarray(np.log(previous(np.where(np.isnan(rows.close), middle, rows.close)) / start))


def _simple_ratio(jump: float, fall: float, noise: float) -> float:
    """A simple ratio such as 2/3 if one is within rounding error, or else the measured ratio."""
    size = float(np.exp(abs(jump)))
    near = [(int(size * shares) + up) / shares for shares in (1, 2, 3, 4) for up in (0, 1)]
    plain = [each for each in near if each > 1 and abs(np.log(each / size)) <= noise + 1e-6]
    if plain:
        size = min(plain, key=lambda each: abs(np.log(each) - abs(fall)))
    return size if jump > 0 else 1 / size


def _half_unit(prices: Floats) -> float:
    """The largest error that rounding to the column's last decimal place can have left."""
    for decimals in range(2, _MOST_DECIMALS):
        if np.array_equal(prices, prices.round(decimals)):
            return 0.5 * 10.0**-decimals
    return 0.0
