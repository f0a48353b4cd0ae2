"""Seeded bars for tests of the model: a random walk whose volatility wanders."""

import numpy as np

from intgarch.market.bars import Bars
from intgarch.market.calendars import get_calendar


def made_bars(days=600, seed=0, volatility=None):
    random = np.random.default_rng(seed)
    if volatility is None:
        volatility = 0.015 * np.exp(0.5 * np.sin(np.arange(days) / 25))
    steps = random.standard_normal((days, 24)) * volatility[:, None] / np.sqrt(24)
    path = 100 * np.exp(steps.cumsum()).reshape(days, 24)
    day = np.datetime64("2020-01-01") + np.arange(days)
    whole = np.zeros(days, dtype=bool)
    return Bars("ABC", get_calendar("24/7"), day, path.min(1), path.max(1), path[:, -1], whole)


def rescaled(bars, factor):
    """With every price multiplied by a number, or each day's by its own."""
    prices = (bars.low * factor, bars.high * factor, bars.close * factor)
    return Bars(bars.symbol, bars.calendar, bars.day, *prices, bars.partial)
