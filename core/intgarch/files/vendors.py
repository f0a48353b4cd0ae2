"""Vendors' conventions that a header gives away, for files and frames alike."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from intgarch.files.column_names import name_key
from intgarch.market.bars import Floats

MORE_DISTINCT = 1.2
"""A column holds symbols if, with it, this many times as many rows are distinct as stamps are."""

SHARE_SERIES = ("EQ", "BE", "BZ", "SM", "ST", "SZ")
"""The series under which India's exchanges list shares, as against bonds and block deals."""

# Databento's mark for a fixed-point price that is missing.
_NO_PRICE = float(2**63 - 1)
# A tenth of a cent in fixed point. As a plain price, hardly anything costs that much.
_LEAST_FIXED_POINT = 1e6


def has_signed_quotes(names: Sequence[str]) -> bool:
    """Whether this is CRSP, which negates a price that is a quote because nothing traded."""
    return "bidlo" in map(name_key, names)


def is_fixed_point(names: Sequence[str], prices: Floats) -> bool:
    """Whether these are Databento's prices in billionths, as it gives them unless asked not to."""
    if not {"tsevent", "tsrecv", "publisherid"} & set(map(name_key, names)):
        return False
    sizes = np.abs(prices[np.isfinite(prices) & (prices < _NO_PRICE)])
    return bool(len(sizes) and (sizes % 1 == 0).all() and np.median(sizes) >= _LEAST_FIXED_POINT)


def from_fixed_point(prices: Floats) -> Floats:
    return np.where(prices < _NO_PRICE, prices / 1e9, np.nan)


def latest_tickers(rows: Iterable[tuple[Any, str, str]]) -> dict[str, str]:
    """A symbol for each security, from rows of a day, a permanent id and that day's ticker.

    A security goes by its latest ticker. Where several share one, all but the last to use it
    have their id added.

    >>> latest_tickers([(1, "7", "OLD"), (2, "7", "NEW"), (3, "7", ""), (1, "8", "NEW")])
    {'7': 'NEW', '8': 'NEW.8'}
    """
    latest: dict[str, tuple[Any, str]] = {}
    for day, security, ticker in sorted(rows):
        if ticker or security not in latest:
            latest[security] = day, ticker
    ends: dict[str, list[Any]] = {}
    for day, ticker in sorted(latest.values()):
        ends.setdefault(ticker, []).append(day)

    def symbol(security: str, day: Any, ticker: str) -> str:
        is_last = day == ends[ticker][-1] and ends[ticker][-2:-1] != [day]
        return ticker if ticker and is_last else f"{ticker}.{security}".lstrip(".")

    return {security: symbol(security, *each) for security, each in latest.items()}
