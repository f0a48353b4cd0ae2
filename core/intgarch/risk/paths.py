"""Returns over several days, by filtered historical simulation.

Each path draws past days at random, the same day for every symbol, and runs each symbol's own
recursion on them. So a path that starts with a fall goes on with a higher volatility, which is what
fattens the lower tail of a fortnight's return.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Floats
from intgarch.returns.model import SLOW_DECAY, TREND_DECAY
from intgarch.risk.assets import Asset
from intgarch.risk.shocks import Shocks

# The seed is fixed, so that the same question always gets the same answer.
_SEED = 1502_04740
# A large portfolio gets fewer paths, to keep their product near this many.
_PATHS_TIMES_SYMBOLS, _FEWEST_PATHS, _MOST_PATHS = 2**20, 2**11, 2**15
# The recursion has no ceiling, but no market has stayed above this many times its expected level.
_HIGHEST_LEVEL = 8

_Singles = NDArray[np.float32]


def simulate(assets: Sequence[Asset], shocks: Shocks, variances: Floats) -> Floats:
    """Each symbol's log return on each path, as a row for each symbol.

    `variances` has a row for each symbol too, and a column for each day to come. They set the size
    of each day's returns, and the recursion sets how that size differs from path to path.
    """
    # A past trend is no forecast, and over months it would outweigh the risk.
    centered = shocks.values - shocks.values.mean(axis=1, keepdims=True)
    centered /= np.maximum(centered.std(axis=1, keepdims=True), 1e-12)
    returns, drives = _by_day(centered), _by_day(_drives(assets, shocks))
    ranges = drives / np.maximum(drives.mean(axis=0), np.float32(1e-12))
    constant, kept, from_slow, from_slide, scale, slow, trend = _by_day(
        np.array([_recursion(asset) for asset in assets])
    )
    growths = drives + kept

    paths = min(max(_PATHS_TIMES_SYMBOLS // len(assets), _FEWEST_PATHS), _MOST_PATHS)
    level, total = np.ones((paths, len(assets)), np.float32), np.zeros((paths, len(assets)))
    generator = np.random.default_rng(_SEED)
    for volatility in _by_day(np.sqrt(variances)):
        drawn = generator.integers(len(returns), size=paths)
        change = level * returns[drawn]
        total += change * (volatility / np.sqrt(np.einsum("ij,ij->j", level, level) / paths))
        trend = TREND_DECAY * trend + (1 - TREND_DECAY) * scale * change
        slow = SLOW_DECAY * slow + (1 - SLOW_DECAY) * level * ranges[drawn]
        level *= growths[drawn]
        level += constant + from_slow * slow - from_slide * np.minimum(trend, 0)
        np.minimum(level, _HIGHEST_LEVEL * level.mean(axis=0), out=level)
    return total.T


def _recursion(asset: Asset) -> tuple[float, ...]:
    """A symbol's weights and memory, in units of its present level."""
    weights, memory = asset.model.weights, asset.memory
    level = max(memory.level, 1e-12)
    by_level = weights.constant / level, weights.level, weights.slow, weights.slide
    return *by_level, asset.model.scale, memory.slow / level, memory.trend / level


def _drives(assets: Sequence[Asset], shocks: Shocks) -> Floats:
    """Each symbol's drive on the days of its shocks. A day that it lacks gets the usual one."""
    drives, days = np.empty_like(shocks.values), shocks.day
    for row, asset in zip(drives, assets, strict=True):
        past = asset.past
        at = np.searchsorted(past.day, days)
        has_bar = np.append(past.day, np.datetime64("NaT"))[at] == days
        row[:] = past.drive.mean() if len(past.drive) else asset.model.reaction
        row[has_bar] = past.drive[at[has_bar]]
    return drives


def _by_day(rows: Floats) -> _Singles:
    """Transposed, so that drawing a day reads one run of memory, and at half the size."""
    return np.ascontiguousarray(rows.T, dtype=np.float32)
