"""The lowest and the highest price over several days, on paths that live through past days."""

from itertools import tee

import numpy as np

from intgarch import assumptions as assumed
from intgarch.market.bars import Floats
from intgarch.returns.excursions import Excursions
from intgarch.returns.level import Recursion, ReturnMemory, paths
from intgarch.returns.series import Past

# The seed is fixed, so the same question always gets the same answer, and the paths of a longer
# horizon start as those of a shorter one.
_SEED, _PATHS = 1502_04740, 2**15


def simulate_extremes(
    recursion: Recursion,
    excursions: Excursions,
    memory: ReturnMemory,
    past: Past,
    volatilities: Floats,
) -> Floats:
    """`ReturnModel.simulate_extremes`."""
    generator = np.random.default_rng(_SEED)
    shocks, down, up, drives = _days_to_draw(past, _typical_days(excursions, recursion.reaction))
    draws, again = tee(generator.integers(len(shocks), size=_PATHS) for _ in volatilities)
    days = paths([(recursion, memory)], shocks[None], drives[None], volatilities[None], draws)
    close, extremes = np.zeros(_PATHS), np.full((2, _PATHS), -np.inf)
    for (change, level, unit), drawn in zip(days, again, strict=True):
        volatility = level[:, 0] * unit
        reached = volatility * down[drawn] - close, volatility * up[drawn] + close
        np.maximum(extremes, reached, out=extremes)
        close += change[:, 0] * unit
    return extremes


def _days_to_draw(past: Past, typical: Floats) -> Floats:
    """A row each for the return, down and up, in multiples of the forecast, and for the drive."""
    sizes = np.array([past.change, past.down, past.up]) / past.volatility
    sizes = sizes.clip(-assumed.LARGEST_SHOCK, assumed.LARGEST_SHOCK)
    days = np.hstack([np.vstack([sizes, past.drive])[:, ~np.isnan(past.change)], typical])
    # A past trend is no forecast, and over months it would outweigh the risk.
    days[0] -= days[0].mean()
    days[:3] /= days[0].std()
    return days


def _typical_days(excursions: Excursions, reaction: float) -> Floats:
    """Days that follow the quantiles, so that even a history of two bars has some to draw.

    The lower a day's low, the lower its high and its close.
    """
    count = assumed.EXCURSION_PRIOR_DAYS
    down, up = excursions.at((np.arange(count) + 0.5) / count)
    up = up[::-1]
    true_range = down.clip(min=0) + up.clip(min=0)
    shocks, drives = (up - down) / (up - down).std(), reaction * true_range / true_range.mean()
    return np.array([shocks, down, up, drives])
