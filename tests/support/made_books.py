"""Seeded bars of several symbols that move together."""

import numpy as np

from intgarch.market.bars import Bars
from intgarch.market.calendars import get_calendar

STEPS = 24


def walk(seed, days):
    """The steps of one source of news, with unit variance each day."""
    return np.random.default_rng(seed).standard_normal(days * STEPS) / np.sqrt(STEPS)


def bars_of(symbol, steps, calendar="24/7", last="2021-12-31"):
    """The bars of these log steps, ending on `last`. On a closed day the price moves unseen."""
    path = 100 * np.exp(steps.cumsum()).reshape(-1, STEPS)
    day = np.datetime64(last) - np.arange(len(path))[::-1]
    prices = path.min(1), path.max(1), path[:, -1]
    bars = Bars(symbol, get_calendar(calendar), day, *prices, np.zeros(len(day), bool))
    return bars if calendar == "24/7" else bars[np.is_busday(day)]


def made_market(count, days=600, correlation=0.5, seed=0, **options):
    """Symbols S0, S1 and so on, each with this correlation, and a volatility of 1% a day."""
    common = np.sqrt(correlation) * walk([seed, 0], days)
    own = (np.sqrt(1 - correlation) * walk([seed, 1, at], days) for at in range(count))
    return [bars_of(f"S{at}", 0.01 * (common + each), **options) for at, each in enumerate(own)]
