"""The weekly rhythm. A market that never closes is far quieter at weekends than on Mondays."""

import numpy as np
from numpy.typing import NDArray

from intgarch.market.bars import Floats

Week = tuple[float | None, ...]
"""Each weekday's range over an average day's, from Monday. None where it does not trade."""

FLAT_WEEK: Week = (1.0,) * 7

# A weekday counts as a trading day if it has over this share of the commonest weekday's bars.
_TRADING_SHARE = 0.25


def fit_week(weekday: NDArray[np.int64], surprise: Floats) -> Week:
    """Estimate the factors from `surprise`, each day's log range less the log of its expectation.

    They are shrunk towards 1 by the share of their spread that chance would explain, so a market
    with no rhythm gets none.
    """
    counts = np.bincount(weekday, minlength=7)
    trades = counts > _TRADING_SHARE * counts.max()
    sums = np.bincount(weekday, surprise - surprise.mean(), minlength=7)
    noise = float(surprise.var())
    between = float((sums[trades] ** 2 / counts[trades]).sum())
    signal = (between - (np.count_nonzero(trades) - 1) * noise) / len(weekday)
    factors = np.exp(sums / (counts + noise / signal)) if signal > 0 < noise else np.ones(7)
    return tuple(float(each) if used else None for each, used in zip(factors, trades, strict=True))


def factors_of(week: Week, weekday: NDArray[np.int64]) -> Floats:
    return np.array([each or 1.0 for each in week])[weekday]


def factors_after(week: Week, weekday: int, days: int) -> list[float]:
    """The factors of the trading days that follow a weekday. Holidays are not foreseen."""
    cycle = [each for each in week[weekday + 1 :] + week[: weekday + 1] if each]
    return (cycle * (days // len(cycle) + 1))[:days]
