"""Value at risk and expected shortfall, as multiples of the return's volatility."""

import math

import msgspec
import numpy as np

from intgarch import assumptions as assumed
from intgarch.market.bars import Floats

LEVELS = (95, 97.5, 99)
"""The levels, in percent, that every forecast gives."""
LEVEL_NAMES = {level: f"{level:g}" for level in LEVELS}

# The 90% quantile of `FAT_TAILS` over its 95% one. The ratio hardly depends on how fat a tail is.
_RATIO_AT_90 = 0.732


class Tails(msgspec.Struct, frozen=True):
    """The loss that 5% and 1% of days exceed, and the mean loss on those days."""

    var_95: float
    var_99: float
    es_95: float
    es_99: float

    def at(self, level: float) -> tuple[float, float]:
        """VaR and ES at a level from 90 to 99.9%, on a Pareto tail through the four figures.

        >>> [round(each, 2) for each in FAT_TAILS.at(97.5)]  # Student's t has 1.99 and 2.73.
        [1.98, 2.73]
        """
        if level == 95:
            return self.var_95, self.es_95
        if level == 99:
            return self.var_99, self.es_99
        if level < 95:
            return self._nearer(level)
        shape, excess = self._shape, self.es_99 - self.var_99
        if level > 99:
            growth = excess * ((100 - level) ** -shape - 1)
            return self.var_99 + growth * (1 - shape) / shape, self.es_99 + growth / shape
        share = ((5 / (100 - level)) ** shape - 1) / (5**shape - 1)
        return (
            self.var_95 + share * (self.var_99 - self.var_95),
            self.es_95 + share * (self.es_99 - self.es_95),
        )

    def towards(self, other: "Tails", share: float) -> "Tails":
        mine, theirs = np.array([msgspec.structs.astuple(each) for each in (self, other)])
        return Tails(*((1 - share) * mine + share * theirs).tolist())

    @property
    def _shape(self) -> float:
        """In a generalized Pareto tail, VaR rises by 1 − shape for each unit that ES rises."""
        rise = self.es_99 - self.es_95
        shape = 1 - (self.var_99 - self.var_95) / rise if rise > 0 else 0.0
        return min(max(shape, assumed.LEAST_TAIL_SHAPE), assumed.LARGEST_TAIL_SHAPE)

    def _nearer(self, level: float) -> tuple[float, float]:
        """Below 95%, VaR falls by the same amount each time that its breach rate doubles."""
        rate, slope = 100 - level, self.var_95 * (1 - _RATIO_AT_90) / math.log(2)
        var = self.var_95 - slope * math.log(rate / 5)
        return var, var + slope + 5 / rate * (self.es_95 - self.var_95 - slope)


FAT_TAILS = Tails(var_95=1.5608, var_99=2.6065, es_95=2.2387, es_99=3.4488)
"""The tails of Student's t with five degrees of freedom and unit variance."""


def fit_tails(shocks: Floats, days: float | None = None) -> Tails:
    """The empirical tails of shocks, which are returns divided by their forecasts.

    If the returns are simulated, `days` is the number of real days that they are worth.

    >>> round(fit_tails(np.random.default_rng(1).standard_normal(1_000_000)).var_99, 1)
    2.3
    """
    if not len(shocks):
        return FAT_TAILS
    losses = np.sort(-shocks)
    # At rank p·(n+1), a new day exceeds the quantile with a chance of exactly 1 − p.
    ranks = np.array([0.95, 0.99]) * (len(losses) + 1)
    quantiles = np.interp(ranks, np.arange(1, len(losses) + 1), losses)
    shortfalls = [losses[losses >= min(each, losses[-1])].mean() for each in quantiles]
    prior = np.array(msgspec.structs.astuple(FAT_TAILS))
    days = len(losses) if days is None else days
    trust = days / (days + assumed.TAILS_PRIOR_DAYS)
    blend = trust * np.append(quantiles, shortfalls) + (1 - trust) * prior
    return Tails(*np.maximum(blend, assumed.LEAST_TAIL_SHARE * prior).tolist())
