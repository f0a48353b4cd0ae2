"""Rates of exchange into a book's currency, from price series or from the positions' own file."""

import math
import re
from collections.abc import Mapping
from typing import NamedTuple

from intgarch.market.positions import Positions

Pair = tuple[str, str]
"""A currency, and the one in which it is priced."""

HUBS = "USD", "EUR"
"""Two currencies with no series between them are crossed through one of these."""

# A vendor may put its name in front, and a file's name may go on, as in EURUSD_D1.
_PAIR = re.compile(r"(?:\w+:)?([A-Z]{3})[-/_. ]?([A-Z]{3})(?:=X|[-_. ].*)?")
_FROM_DOLLARS = re.compile(r"([A-Z]{3})=X")
# Roughly how many units buy a dollar. Only the power of ten matters.
_PER_DOLLAR = {
    **dict.fromkeys(("USD", "EUR", "GBP", "CHF"), 0.9),
    **dict.fromkeys(("CAD", "AUD", "NZD", "SGD"), 1.4),
    **dict.fromkeys(("SEK", "NOK", "DKK", "HKD", "CNH", "CNY"), 8),
    "JPY": 120,
}


def pair_of(symbol: str) -> Pair | None:
    """The rate of exchange that a symbol is spelled like.

    >>> [pair_of(each) for each in ("EURUSD=X", "eur/usd", "JPY=X", "SPY")]
    [('EUR', 'USD'), ('EUR', 'USD'), ('USD', 'JPY'), None]
    """
    if match := _FROM_DOLLARS.fullmatch(symbol.upper()):
        return "USD", match[1]
    match = _PAIR.fullmatch(symbol.upper())
    return (match[1], match[2]) if match else None


def _in_units(pair: Pair, price: float) -> float:
    """Some vendors give a rate in points, as 125900 for 1.259."""
    base, quote = map(_PER_DOLLAR.get, pair)
    digits = round(math.log10(price * base / quote)) if base and quote else 0
    return price / 10.0**digits if digits >= 3 else price


class Rate(NamedTuple):
    price: float
    """What one unit is worth in the book's currency."""
    series: tuple[tuple[str, int], ...] = ()
    """The series whose prices it is the product of, each with its power of 1 or −1."""


class Rates:
    """`quotes` has the series and the last price of each pair. None is the account's currency."""

    def __init__(
        self, currency: str | None, positions: Positions, quotes: Mapping[Pair, tuple[str, float]]
    ) -> None:
        self._currency, self._account = currency, positions.currency
        self._stated: dict[str | None, float] = {self._account: 1.0}
        self._stated.update(positions.rates.items())
        if self._account is None and currency not in self._stated:
            self._stated[currency] = 1.0
        self._quoted: dict[tuple[str | None, str | None], Rate] = {}
        for (base, quote), (symbol, close) in quotes.items():
            price = _in_units((base, quote), close)
            self._quoted[base, quote] = Rate(price, ((symbol, 1),))
            self._quoted.setdefault((quote, base), Rate(1 / price, ((symbol, -1),)))

    def of(self, currency: str | None) -> Rate | None:
        """By the price series if there are any, and otherwise by the file."""
        ours, theirs = self._currency, currency or self._account
        if theirs == ours:
            return Rate(1.0)
        if direct := self._quoted.get((theirs, ours)):
            return direct
        for hub in HUBS:
            first, second = self._quoted.get((theirs, hub)), self._quoted.get((hub, ours))
            if first and second:
                return Rate(first.price * second.price, first.series + second.series)
        if theirs in self._stated and ours in self._stated:
            return Rate(self._stated[theirs] / self._stated[ours])
        if theirs != self._account and theirs in self._stated and (account := self.of(None)):
            return Rate(self._stated[theirs] * account.price)
        return None

    def of_account_money(self, currency: str | None) -> float | None:
        """The rate for money that the file gives in the account's currency, of a lot in another.

        For a book in a third currency, the file's own conversion is undone first.
        """
        account = self.of(None)
        if account != Rate(1.0) and currency in self._stated and (own := self.of(currency)):
            return own.price / self._stated[currency]
        return account.price if account else None

    def is_foreign(self, currency: str | None) -> bool:
        if theirs := currency or self._account:
            return theirs != self._currency
        return self.of(None) != Rate(1.0)
