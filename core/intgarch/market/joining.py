"""Carrying a history on with a later download of the same symbol."""

import logging
import math
from dataclasses import replace
from datetime import date

import numpy as np

from intgarch.market.bars import Bars, overlaid
from intgarch.market.events import tidy
from intgarch.market.splits import PLAIN_TO_SEE, adjusted_for, splits_lacking

log = logging.getLogger(__name__)

# Two downloads of a day agree if their prices differ by less than this, as rounding makes them.
_ROUNDING = 0.005


def joined(earlier: Bars, later: Bars) -> Bars:
    """The days of both, from the first of `earlier` on. For a day in both, `later` is used.

    If `later` was adjusted for a split or a dividend meanwhile, `earlier` is rescaled to match.
    """
    later = later.between(earlier.bar(0).day)
    earlier = adjusted_for(earlier, missing_splits(earlier, later))
    earlier = adjusted_for(earlier, missing_adjustments(earlier, later))
    _, in_earlier, in_later = np.intersect1d(earlier.day, later.day, return_indices=True)
    lows = later.low[in_later] / earlier.low[in_earlier]
    highs = later.high[in_later] / earlier.high[in_earlier]
    # A rescaling changes a day's low and high alike, and a correction does not.
    alike = np.abs(np.log(lows / highs)) < _ROUNDING
    if np.count_nonzero(~alike) > max(len(alike) / 2, 1):
        log.warning(
            "The new prices of %s differ from the earlier ones on %d of the %d days that both "
            "have. Check that they are of the same symbol.",
            earlier.symbol, np.count_nonzero(~alike), len(alike),
        )  # fmt: skip
    factor = math.sqrt(lows[alike][0] * highs[alike][0]) if alike.any() else 1.0
    prices = {name: factor * getattr(earlier, name) for name in ("low", "high", "close")}
    both = overlaid(earlier, [later, replace(earlier, **prices)])
    real_jump = both.real_jump | np.isin(both.day, earlier.day[earlier.real_jump])
    return replace(both, events=tidy([*earlier.events, *later.events]), real_jump=real_jump)


def missing_adjustments(earlier: Bars, later: Bars) -> dict[date, float]:
    """The dividends and rolls that were taken out of `later`, and are still in `earlier`."""
    if not (later.adjustments and len(earlier) and len(later)):
        return {}
    last = earlier.bar(-1).day
    since = {day: ratio for day, ratio in later.adjustments if day > last}
    shared = {day: ratio for day, ratio in later.adjustments if day <= last}
    return splits_lacking(adjusted_for(earlier, since), shared, later) | since


def missing_splits(earlier: Bars, later: Bars) -> dict[date, float]:
    """The splits that `later` shows and that the prices of `earlier` do not yet allow for."""
    shown = dict(later.splits) if len(later) else {}
    # Some vendors write a 4:1 split as 0.25. If it is large, the prices show which is meant.
    inverted = {day: 1 / r for day, r in shown.items() if abs(math.log(r)) > PLAIN_TO_SEE}
    return splits_lacking(earlier, shown, later) or splits_lacking(earlier, inverted, later)
