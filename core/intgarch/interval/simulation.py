"""Draws from the model.

They are interval returns and not a price path. Real radii obey `2·radius[t] = range[t] +
range[t−1]`, which the model's independent η ignores: solving for the ranges soon gives one below 0.
"""

import math
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from intgarch.errors import InputError
from intgarch.interval.intervals import Intervals
from intgarch.interval.model import Params, first_lags, step
from intgarch.interval.theory import Moments, Undefined
from intgarch.market.bars import Floats

PRESETS: Mapping[str, Params] = MappingProxyType(
    {
        "I": Params(4.7162, 0.4724, (0.2637,), (0.0906,), (0.1796,)),
        "II": Params(2.7330, 0.1385, (0.2572,), (0.0202,), (0.1459,)),
        "III": Params(5.4871, 0.5331, (0.1782,), (0.0253,), (0.1396,)),
        "IV": Params(1.9108, 0.3640, (0.2642,), (0.0228,), (0.0705,)),
    }
)
"""The four models of the paper's Table 1."""


class Simulation(NamedTuple):
    intervals: Intervals
    h: Floats
    """The h with which each interval was drawn."""


def simulate(
    model: Params | str, days: int, *, seed: int | None = None, burn_in: int = 500
) -> Simulation:
    """Draw `days` intervals from `Params` or one of the `PRESETS`, after `burn_in` unseen ones.

    With the same seed, a longer run starts with the shorter one.

    >>> drawn = simulate("I", 20_000, seed=1)
    >>> round(float(drawn.h.mean()), 1)  # E h is 2.586
    2.6
    """
    params = preset(model) if isinstance(model, str) else model
    if days < 1 or burn_in < 0 or (seed is not None and seed < 0):
        raise InputError(
            f"Cannot draw {days} days after a burn-in of {burn_in} with the seed {seed}. "
            "Days must be 1 or more, and the others 0 or more."
        )
    for_centers, for_radii = np.random.default_rng(seed).spawn(2)
    epsilon = for_centers.standard_normal(burn_in + days)
    eta = for_radii.standard_gamma(params.k, burn_in + days)

    mean_h = Moments(params).mean_h
    lags = first_lags(params, params.mu if isinstance(mean_h, Undefined) else mean_h)
    path = []
    for center_shock, radius_shock in zip(epsilon.tolist(), eta.tolist(), strict=True):
        path.append(today := lags.h[0])
        lags = step(params, lags, today * center_shock, today * radius_shock)
    if not math.isfinite(lags.h[0]):
        raise InputError(
            f"h overflowed, as the persistence {params.persistence:.4g} is above 1. "
            "Lower alpha, beta or gamma."
        )
    h, never = np.array(path[burn_in:]), np.zeros(days, dtype=np.bool_)
    return Simulation(Intervals(h * epsilon[burn_in:], h * eta[burn_in:], never, never), h)


def preset(name: str) -> Params:
    if name.upper() not in PRESETS:
        raise InputError(f"The paper has no model {name!r}. Choose from {', '.join(PRESETS)}.")
    return PRESETS[name.upper()]
