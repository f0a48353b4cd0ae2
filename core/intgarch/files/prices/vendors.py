"""Vendors' conventions that a header gives away, for files and frames alike."""

import re
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np

from intgarch.files.column_names import by_role, name_key
from intgarch.market.bars import Floats, Integers, Mask

MORE_DISTINCT = 1.2
"""A column holds symbols if, with it, this many times as many rows are distinct as stamps are."""

SHARE_SERIES = ("EQ", "BE", "BZ", "SM", "ST", "SZ")
"""The series under which India's exchanges list shares, as against bonds and block deals."""

_CONTRACT_NAMES = """contract, contract code, contract name, contract symbol, contract month,
    delivery month, expiry, expiry date, expiration, expiration date, front contract,
    active contract, local symbol, raw symbol, mapped symbol"""
_CONTRACT_KEYS = set(map(name_key, _CONTRACT_NAMES.split(",")))
# A future's root, its month's letter and its year, as in ESH24.
_CONTRACT = re.compile(r"(.*?\w) ?[FGHJKMNQUVXZ](?:\d\d?|\d{4})")
_DATABENTO_CONTINUOUS = re.compile(r"\w+\.[cnv]\.\d+")

# Databento's mark for a fixed-point price that is missing.
_NO_PRICE = float(2**63 - 1)
# A tenth of a cent in fixed point. As a plain price, hardly anything costs that much.
_LEAST_FIXED_POINT = 1e6


def has_signed_quotes(names: Sequence[str]) -> bool:
    """Whether this is CRSP, which negates a price that is a quote because nothing traded."""
    return "bidlo" in map(name_key, names)


def is_fixed_point(names: Sequence[str], prices: Floats) -> bool:
    """Whether these are Databento's prices in billionths, as it gives them unless asked not to."""
    if not {"tsevent", "tsrecv", "publisherid", "rtype"} & set(map(name_key, names)):
        return False
    sizes = np.abs(prices[np.isfinite(prices) & (prices < _NO_PRICE)])
    if not len(sizes) or (sizes % 1).any():
        return False
    # Futures on the won cost less than that, but their fixed-point prices end in two zeros.
    return bool(np.median(sizes) >= _LEAST_FIXED_POINT / (1 if (sizes % 100).any() else 5))


def from_fixed_point(prices: Floats) -> Floats:
    return np.where(prices < _NO_PRICE, prices / 1e9, np.nan)


def security_columns(names: Sequence[str]) -> list[int]:
    """The columns of a permanent id: CRSP's PERMNO, or Compustat's company and its issue."""
    keys = list(map(name_key, names))
    pair = [keys.index(each) for each in ("gvkey", "iid") if each in keys]
    return by_role(names, "security")[:1] or pair * (len(pair) == 2)


def contract_column(names: Sequence[str], symbols: Collection[str]) -> int | None:
    """The column that may name each row's contract. `symbols` are those of the symbol column."""
    keys = list(map(name_key, names))
    if named := [at for at, key in enumerate(keys) if key in _CONTRACT_KEYS]:
        return named[0]
    if symbols and all(map(_DATABENTO_CONTINUOUS.fullmatch, symbols)) and "instrumentid" in keys:
        return keys.index("instrumentid")
    roots = {(found := _CONTRACT.fullmatch(each)) and found[1] for each in symbols}
    is_one_future = len(symbols) > 1 and len(roots) == 1 and None not in roots
    return next(iter(by_role(names, "symbol")), None) if is_one_future else None


def other_series(symbols: Any, days: Integers, series: Any) -> dict[str, Mask]:
    """The rows to skip, by cause: India lists bonds and block deals under their issuer's symbol."""
    owner, kind = (np.unique(each, return_inverse=True)[1] for each in (symbols, series))
    day = (owner << 32) + days
    is_share, is_usual = np.isin(series, SHARE_SERIES), series == "EQ"
    has_shares = np.isin(owner, owner[is_share])
    listed, counts = np.unique(np.unique([day, kind], axis=1)[0], return_counts=True)
    has_several = np.isin(owner, owner[np.isin(day, listed[counts > 1])])
    return {
        "a series other than the issuer's shares": ~is_share & has_shares,
        "a series other than EQ": is_share & ~is_usual & np.isin(day, day[is_usual]),
        "one of an issuer's several bonds or other series": ~has_shares & has_several,
    }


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
        # A column of ids turns into floats when one of them is missing.
        security = security.removesuffix(".0")
        return ticker if ticker and is_last else f"{ticker}.{security}".lstrip(".")

    return {security: symbol(security, *each) for security, each in latest.items()}
