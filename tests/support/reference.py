"""Plain calculations that share no code with the product, to check it against."""

import math
from datetime import UTC, datetime
from itertools import pairwise


def reference_volatility(bars, params):
    """The paper's H for the day after `bars`, which are `(low, high)` on consecutive days."""
    k, mu, [alpha], [beta], [gamma] = (
        params[name] for name in ("k", "mu", "alpha", "beta", "gamma")
    )
    h = mu
    for (last_low, last_high), (low, high) in pairwise(bars):
        lower, upper = math.log(low / last_high), math.log(high / last_low)
        h = mu + alpha * abs(upper + lower) / 2 + beta * (upper - lower) / 2 + gamma * h
    return h * math.sqrt(1 + k)


def utc_day(milliseconds):
    return datetime.fromtimestamp(milliseconds // 1000, UTC).date().isoformat()


def group_by_day(ticks):
    """`{day: (low, high, close)}` from `(milliseconds, price)` in time order."""
    days = {}
    for time, price in ticks:
        days.setdefault(time // 86_400_000, []).append(price)
    return {utc_day(n * 86_400_000): (min(p), max(p), p[-1]) for n, p in days.items()}
