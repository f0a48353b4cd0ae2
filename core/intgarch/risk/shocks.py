"""The symbols' past returns, each divided by its forecast, side by side on the portfolio's days."""

import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from intgarch import assumptions as assumed
from intgarch.market.bars import Floats, Mask
from intgarch.market.calendars.base import Days
from intgarch.returns import Past
from intgarch.risk.assets import Asset

# Fewer days than this say too little, so such a history is lengthened with typical days.
_FEWEST_DAYS = 20
# A symbol's missing days are filled from one of this many symbols, or from their mean.
_PROXIES = 32


class Shocks(NamedTuple):
    """A row for each symbol and a column for each day, oldest first. Nothing is missing."""

    day: Days
    values: Floats
    known: Mask
    """False where a value was filled in."""

    @property
    def real_days(self) -> int:
        return int(self.known.any(axis=0).sum())


def shocks_of(assets: Sequence[Asset], days: Days) -> Shocks:
    values = np.full((len(assets), max(len(days), _FEWEST_DAYS)), np.nan)
    for row, asset in zip(values, assets, strict=True):
        change, variance = on_days(asset.past, days)
        row[len(row) - len(days) :] = change / np.sqrt(variance)
    np.clip(values, -assumed.LARGEST_SHOCK, assumed.LARGEST_SHOCK, out=values)
    known = ~np.isnan(values)
    kept = known.any(axis=0)
    kept[np.flatnonzero(~kept)[: max(_FEWEST_DAYS - kept.sum(), 0)]] = True
    if not kept.all():
        values, known = values[:, kept], known[:, kept]
    _fill(values, known, [asset.symbol for asset in assets], _with_noise)
    padding = np.full(len(kept) - len(days), "NaT", "datetime64[D]")
    return Shocks(np.append(padding, days)[kept], values, known)


def expected_returns(returns: Floats, volatilities: Floats, symbols: Sequence[str]) -> Floats:
    """The rows of `returns`, with each NaN replaced by the part that the symbol's proxy explains.

    A row with too few days to show its size takes it from `volatilities`.
    """
    known = ~np.isnan(returns)
    sizes = [
        _size(row[has]) if has.sum() >= _FEWEST_DAYS else volatility
        for row, has, volatility in zip(returns, known, volatilities, strict=True)
    ]
    values = returns / np.array(sizes)[:, None]
    _fill(values, known, symbols, _explained)
    return np.where(known, returns, values * np.array(sizes)[:, None])


def on_days(past: Past, days: Days) -> tuple[Floats, Floats]:
    """A symbol's return and its variance on each of `days`, with NaN where they are unknown.

    A day that is not one of `days` counts towards the next that is. While its market is closed, a
    symbol's return is zero.
    """
    if len(past.day) == len(days) and (past.day == days).all():
        return past.change, past.volatility**2
    index, count = np.searchsorted(days, past.day), len(days)
    change, variance = (
        np.bincount(index, each, count + 1)[:count].astype(np.float64)
        for each in (past.change, past.volatility**2)
    )
    empty = np.flatnonzero(variance == 0)
    following = np.searchsorted(index, empty)
    # An unknown return after an empty day means a gap in the bars, and not a holiday.
    change[empty] = np.where(following > 0, 0 * np.append(past.change, np.nan)[following], np.nan)
    variance[empty] = 1.0
    return change, variance


_Filling = Callable[[Floats, Mask, Floats, str], Floats]


def _fill(values: Floats, known: Mask, symbols: Sequence[str], filling: _Filling) -> None:
    """Fill in each symbol's missing days from the longer history that it follows best.

    Zeros in their place would make a newly listed stock look like a diversifier.
    """
    counts = known.sum(axis=1)
    order = sorted(range(len(symbols)), key=lambda row: (-counts[row], symbols[row]))
    proxies = np.zeros((0, values.shape[1]))
    for rank, row in enumerate(order):
        if counts[row] == values.shape[1]:
            continue
        if len(proxies) <= min(rank, _PROXIES) and rank:
            longer = values[order[: min(rank, _PROXIES)]]
            proxies = np.vstack([longer.mean(axis=0), longer])
        values[row, ~known[row]] = filling(values[row], known[row], proxies, symbols[row])


def _explained(values: Floats, known: Mask, proxies: Floats, symbol: str) -> Floats:
    """Returns differ in size from year to year, so the two are compared on the days they share."""
    if not len(proxies):
        return np.zeros(np.count_nonzero(~known))
    proxy, correlation = _best_proxy(values[known], proxies, known)
    size = _size(proxy[known]) if known.sum() >= _FEWEST_DAYS and proxy[known].any() else 1.0
    return np.asarray(correlation * proxy[~known] / size)


def _with_noise(values: Floats, known: Mask, proxies: Floats, symbol: str) -> Floats:
    """The part that the best proxy explains, plus the symbol's own past residuals, used again."""
    own, count = values[known], len(known) - np.count_nonzero(known)
    size, correlation, proxy = 1.0, 0.0, np.zeros(len(values))
    if len(own) >= _FEWEST_DAYS:
        size = _size(own)
    if len(proxies):
        proxy, correlation = _best_proxy(own, proxies, known)
    if len(own) >= _FEWEST_DAYS:
        beside = proxy[known]
        residuals = own - beside * (own @ beside) / (beside @ beside + 1e-12)
        noise = np.resize(residuals[::-1] / _size(residuals), count)[::-1]
    else:
        noise = np.random.default_rng(zlib.crc32(symbol.encode())).standard_normal(count)
    filling: Floats = size * (correlation * proxy[~known] + np.sqrt(1 - correlation**2) * noise)
    return filling


def _best_proxy(own: Floats, proxies: Floats, known: Mask) -> tuple[Floats, float]:
    """The proxy, at unit size, and its correlation. The first, their mean, wins a close contest."""
    beside = proxies[:, known]
    sizes = np.sqrt(np.einsum("ij,ij->i", beside, beside) * (own @ own))
    strengths = np.arctanh(np.clip(beside @ own / (sizes + 1e-12), -1 + 1e-9, 1 - 1e-9))
    merits = np.abs(strengths)
    merits[0] += 2 / np.sqrt(len(own) + 1)
    best = int(merits.argmax()) if len(own) >= _FEWEST_DAYS else 0
    # Any two symbols look alike over a day or two, so Fisher's transform counts three days fewer.
    evidence = max(len(own) - 3, 0)
    trust = evidence / (evidence + assumed.CORRELATION_PRIOR_DAYS)
    blend = trust * strengths[best] + (1 - trust) * np.arctanh(assumed.TYPICAL_CORRELATION)
    return proxies[best] / _size(proxies[best]), float(np.tanh(blend))


def _size(values: Floats) -> float:
    return max(float(np.sqrt(values @ values / len(values))), 1e-12)
