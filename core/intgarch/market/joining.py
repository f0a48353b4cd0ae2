"""Carrying a history on with a later download of the same symbol."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from intgarch.market.bars import Bar, Bars
from intgarch.market.events import tidy

log = logging.getLogger(__name__)

# Two downloads of a day agree if their prices differ by less than this, as rounding makes them.
_ROUNDING = 0.005


def joined(earlier: Bars, later: Bars) -> Bars:
    """The days of both, from the first of `earlier` on. For a day in both, `later` is used.

    If `later` was adjusted for a split or a dividend meanwhile, `earlier` is rescaled to match.
    """
    later = later.between(earlier.bar(0).day)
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
    kept = replace(earlier, **prices)[~np.isin(earlier.day, later.day)]

    order = np.argsort(np.append(kept.day, later.day))
    columns: dict[str, Any] = {
        name: np.append(getattr(kept, name), getattr(later, name))[order] for name in Bar._fields
    }
    columns["real_jump"] |= np.isin(columns["day"], earlier.day[earlier.real_jump])
    return replace(earlier, events=tidy([*earlier.events, *later.events]), **columns)
