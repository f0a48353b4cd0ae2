"""The symbols' past returns and forecasts, side by side on a portfolio's days."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from intgarch.market.bars import Floats
from intgarch.market.calendars.base import Days
from intgarch.returns import Past
from intgarch.risk.assets import Asset
from intgarch.risk.shocks import on_days


class History(NamedTuple):
    """A row for each symbol and a column for each day, oldest first."""

    day: Days
    change: Floats
    """The log return, or NaN if it is unknown."""
    shared: Floats
    own: Floats
    """These two are the parts of its variance, as forecast the day before."""

    def gains(self, weights: Floats) -> Floats:
        """A portfolio's gain on each day, as a share of its gross value, or NaN if unknown."""
        return weights @ np.expm1(self.change)


def history_of(assets: Sequence[Asset], days: Days) -> History:
    """On all of `days` but the first, which only says where the second starts."""
    change, shared, own = np.zeros((3, len(assets), len(days[1:])))
    for row, asset in enumerate(assets):
        change[row] = on_days(asset.past, days)[0][1:]
        if len(asset.past.day):
            shared[row], own[row] = _forecasts(asset.past, days)
    return History(days[1:], change, shared, own)


def _forecasts(past: Past, days: Days) -> tuple[Floats, Floats]:
    """A coin's Monday spans three of its days, which must all be forecast from Friday's level."""
    ends = np.searchsorted(past.day, days, "right")
    first = np.minimum(ends[:-1], len(past.day) - 1)
    end, level = np.maximum(ends[1:], first + 1), (past.volatility / past.factor)[first]
    shared, own = (
        np.append(0.0, np.cumsum(past.factor**2 * share)) for share in (1 - past.own, past.own)
    )
    return level**2 * (shared[end] - shared[first]), level**2 * (own[end] - own[first])
