"""A day's excursions: how far its low lies below the last close, and its high above it.

Both are log distances. One is negative if the day opens with a gap that it never fills.
"""

from math import exp
from typing import Self, TypeVar

import msgspec
import numpy as np

from intgarch import assumptions as assumed
from intgarch.market.bars import Bars, Floats

RANGE_LEVELS = (50, 80, 95, 99)
"""The levels, in percent, at which every forecast gives a low and a high."""

Prices = dict[str, float]
"""A price for each of `RANGE_LEVELS`, by its name."""

_Values = TypeVar("_Values", float, Floats)
_Quantiles = tuple[float, float, float, float, float]
_LEVELS = np.array([assumed.NEAREST_LEVEL, *RANGE_LEVELS])
_RATES = (100 - _LEVELS) / 100


class Excursions(msgspec.Struct, frozen=True, gc=False):
    """Their quantiles at `NEAREST_LEVEL` and `RANGE_LEVELS`, in multiples of the volatility."""

    down: _Quantiles = assumed.TYPICAL_DOWN
    up: _Quantiles = assumed.TYPICAL_UP

    @property
    def are_ordered(self) -> bool:
        return bool((np.diff([self.down, self.up]) > 0).all())

    def fit(self, down: Floats, up: Floats) -> Self:
        """The quantiles of past days, drawn towards these. A day that is unknown is NaN."""
        return type(self)(_drawn_to(self.down, down), _drawn_to(self.up, up))

    def prices(
        self, close: float, volatility: float, stretches: tuple[float, float]
    ) -> tuple[Prices, Prices]:
        """The lows and the highs.

        >>> lows, highs = Excursions().prices(close=100, volatility=0.02, stretches=(0, 0))
        >>> round(lows["95"], 2), round(highs["95"], 2)
        (95.98, 103.87)
        """
        size, (down, up) = min(volatility, assumed.LARGEST_RANGE_VOLATILITY), stretches
        return _prices(close, -size, self.down, down), _prices(close, size, self.up, up)

    def distances(self, volatility: Floats, stretches: tuple[Floats, Floats]) -> Floats:
        """What `prices` gives, as log distances: by side, then by level, then by day."""
        multiples = self._stretched(np.array(stretches))[:, 1:]
        return np.asarray(multiples * np.minimum(volatility, assumed.LARGEST_RANGE_VOLATILITY))

    def at(self, rates: Floats, stretches: tuple[float, float] = (0, 0)) -> Floats:
        """A row each for down and up: the multiples that these shares of days pass.

        Between the quantiles, a multiple rises by the same amount each time that its rate halves.
        Beyond the last, it follows a power law.
        """
        rarity, known = -np.log(rates), -np.log(_RATES)
        tail = np.maximum(_RATES[-1] / rates, 1) ** assumed.EXCURSION_TAIL_SHAPE
        rows = []
        for side in self._stretched(np.array(stretches)[:, None])[..., 0]:
            slope = (side[1] - side[0]) / (known[1] - known[0])
            nearer = slope * np.minimum(rarity - known[0], 0)
            rows.append(np.interp(rarity, known, side) * tail + nearer)
        return np.array(rows)

    def _stretched(self, stretches: Floats) -> Floats:
        """By side, then by level, then by the columns of `stretches`."""
        both = np.array([self.down, self.up])[..., None]
        return np.asarray(both + stretches[:, None] * (both - both[:, 2:3]))


def stretches_of(factor: _Values, trend: _Values) -> tuple[_Values, _Values]:
    """The share by which each side's quantiles move away from that of the level 80.

    `factor` is the forecast over an ordinary day's, and `trend` is in units of the level. The
    shares stay within `MOST_STRETCH`, so the quantiles keep their order.
    """
    both = assumed.STRETCH_PER_FACTOR * (factor - 1) / (factor + 1)
    lean, most = assumed.STRETCH_PER_TREND * trend, assumed.MOST_STRETCH
    down, up = both - lean, both + lean
    return down / (1 + abs(down) / most), up / (1 + abs(up) / most)


def excursions_of(bars: Bars, changes: Floats) -> Floats:
    """A row each for down and up, on `bars.day[1:]`. They are NaN wherever `changes` is."""
    close = bars.close[:-1]
    both = np.log([close / bars.low[1:], bars.high[1:] / close])
    return np.where(np.isnan(changes), np.nan, both)


def _prices(close: float, unit: float, quantiles: _Quantiles, stretch: float) -> Prices:
    """The levels are written out, as a loop would slow each close."""
    _, at_50, at_80, at_95, at_99 = quantiles
    return {
        "50": close * exp(unit * (at_50 + stretch * (at_50 - at_80))),
        "80": close * exp(unit * at_80),
        "95": close * exp(unit * (at_95 + stretch * (at_95 - at_80))),
        "99": close * exp(unit * (at_99 + stretch * (at_99 - at_80))),
    }


def _drawn_to(prior: _Quantiles, multiples: Floats) -> _Quantiles:
    known = multiples[~np.isnan(multiples)].clip(-assumed.LARGEST_SHOCK, assumed.LARGEST_SHOCK)
    if not len(known):
        return prior
    trust = len(known) / (len(known) + assumed.EXCURSION_PRIOR_DAYS)
    blend = trust * quantiles_of(known, _LEVELS) + (1 - trust) * np.array(prior)
    blend[1:] = np.maximum(blend[1:], assumed.LEAST_TAIL_SHARE * np.array(prior[1:]))
    # No stretch may take the level 50 across the close.
    blend[1] = max(blend[1], assumed.MOST_STRETCH * blend[2])
    # Further digits are noise, and each close sends the fit to Redis.
    nearest, at_50, at_80, at_95, at_99 = blend.round(3).tolist()
    return nearest, at_50, at_80, at_95, at_99


def quantiles_of(values: Floats, levels: Floats) -> Floats:
    """At rank p·(n+1), a new value exceeds the quantile with a chance of exactly 1 − p."""
    ranks = np.arange(1, len(values) + 1)
    return np.asarray(np.interp(levels / 100 * (len(values) + 1), ranks, np.sort(values)))
