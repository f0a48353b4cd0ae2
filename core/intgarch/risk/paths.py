"""Returns over several days, by filtered historical simulation.

Each path draws past days at random, the same day for every symbol, and runs each symbol's own
recursion on them. So a path that starts with a fall goes on with a higher volatility, which is what
fattens the lower tail of a fortnight's return.
"""

from collections.abc import Sequence

import numpy as np

from intgarch.market.bars import Floats
from intgarch.returns import ReturnModel
from intgarch.risk.assets import Asset
from intgarch.risk.shocks import Shocks

# The seed is fixed, so that the same question always gets the same answer.
_SEED = 1502_04740
# A large portfolio gets fewer paths, to keep their product near this many.
_PATHS_TIMES_SYMBOLS, _FEWEST_PATHS, _MOST_PATHS = 2**20, 2**11, 2**15


def simulate(assets: Sequence[Asset], shocks: Shocks, variances: Floats) -> Floats:
    """Each symbol's log return on each path, as a row for each symbol.

    `variances` has a row for each symbol too, and a column for each day to come.
    """
    # A past trend is no forecast, and over months it would outweigh the risk.
    centered = shocks.values - shocks.values.mean(axis=1, keepdims=True)
    centered /= np.maximum(centered.std(axis=1, keepdims=True), 1e-12)
    paths = min(max(_PATHS_TIMES_SYMBOLS // len(assets), _FEWEST_PATHS), _MOST_PATHS)
    generator = np.random.default_rng(_SEED)
    draws = (generator.integers(len(shocks.day), size=paths) for _ in variances.T)
    starts, drives = [(each.model, each.memory) for each in assets], _drives(assets, shocks)
    total = np.zeros((paths, len(assets)))
    for returns in ReturnModel.simulate(starts, centered, drives, np.sqrt(variances), draws):
        total += returns
    return total.T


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
