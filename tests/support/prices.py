"""Prices that every machine has: seeded ticks, and the S&P 500 that the `arch` package ships."""

from functools import cache

import numpy as np

DAY = 86_400_000
NEW_YEAR_2017 = 1_483_228_800_000


def made_ticks(days, per_day, seed=0):
    """`(milliseconds, price)`, evenly spaced from 2017 on, in a market as wild as Bitcoin.

    The day's volatility wanders between about 1% and 10%, and the steps have heavy tails.
    """
    random = np.random.default_rng(seed)
    memory = 0.95 ** np.arange(100)
    level = np.convolve(random.standard_normal(days + 99), memory, "valid")
    volatility = np.repeat(0.03 * np.exp(0.15 * level), per_day)
    steps = random.standard_t(4, days * per_day) * volatility / np.sqrt(2 * per_day)
    prices = (10_000 * np.exp(steps.cumsum())).round(2)
    times = NEW_YEAR_2017 + np.arange(days * per_day) * DAY // per_day
    return list(zip(times.tolist(), prices.tolist(), strict=True))


def write_candles(path, ticks):
    """Write every four ticks as one intraday bar, which is stamped with its start."""
    with path.open("w") as file:
        file.write("time,open,high,low,close\n")
        for at in range(0, len(ticks), 4):
            prices = [price for _, price in ticks[at : at + 4]]
            file.write(f"{ticks[at][0]},{prices[0]},{max(prices)},{min(prices)},{prices[-1]}\n")
    return path


@cache
def sp500():
    """A pandas frame of real daily bars from 1999 to 2018, in Yahoo's columns. Do not change it."""
    from arch.data import sp500

    return sp500.load()


def write_sp500(path):
    sp500().to_csv(path)
    return path
