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


def continued(bars, days):
    """With more days, each a low, high and close as multiples of the bars' last close."""
    low, high, close = np.array(days).T * bars.close[-1]
    later = bars.day[-1] + 1 + np.arange(len(days)), low, high, close, np.zeros(len(days), bool)
    earlier = bars.day, bars.low, bars.high, bars.close, bars.partial
    return Bars(bars.symbol, bars.calendar, *map(np.append, earlier, later))


def thin_bars(days, trades, seed=0):
    """A walk at 2% a day that is seen only when it trades, so many times a day on average."""
    random = np.random.default_rng(seed)
    path = 100 * np.exp((random.standard_normal(days * 48) * 0.02 / np.sqrt(48)).cumsum())
    traded = random.random((days, 48)) < (trades - 1) / 48
    traded[np.arange(days), random.integers(48, size=days)] = True
    seen = np.where(traded, path.reshape(days, 48), np.nan)
    close = seen[np.arange(days), 47 - traded[:, ::-1].argmax(1)]
    day, whole = np.datetime64("2020-01-01") + np.arange(days), np.zeros(days, dtype=bool)
    prices = np.nanmin(seen, 1), np.nanmax(seen, 1), close
    return Bars("ABC", get_calendar("24/7"), day, *prices, whole)


def on_weekdays(days, week="1111100"):
    """Bars at 1% a day, on the days of a week that starts with Monday."""
    bars = made_bars(days, volatility=np.full(days, 0.01))
    day = np.busday_offset("2020-01-01", np.arange(days), weekmask=week)
    return Bars("ABC", get_calendar("weekdays"), day, bars.low, bars.high, bars.close, bars.partial)


def with_sunday_stubs(bars):
    """With the lowest fifth of each Monday's range cut off, as a bar of the Sunday before."""
    monday = np.is_busday(bars.day, "Mon")
    cut = np.minimum(0.8 * bars.low + 0.2 * bars.high, bars.close)
    days = bars.day, np.where(monday, cut, bars.low), bars.high, bars.close, bars.partial
    stubs = bars.day - 1, bars.low, cut, cut, bars.partial
    at = np.flatnonzero(monday)
    columns = (np.insert(each, at, stub[at]) for each, stub in zip(days, stubs, strict=True))
    return Bars(bars.symbol, bars.calendar, *columns)
