"""Positions: how much of each symbol is held."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real

from intgarch.errors import InputError
from intgarch.market.symbols import check_symbol

_LARGEST_AMOUNT = 1e30


@dataclass(frozen=True)
class Positions:
    """Amounts by symbol, negative for a short. All money is in one currency.

    >>> Positions({"SPY": 100_000}, quantities={"TLT": -500}).value_of("TLT", price=90.0)
    -45000.0
    """

    values: Mapping[str, float] = field(default_factory=dict)
    """In money."""
    quantities: Mapping[str, float] = field(default_factory=dict)
    """In shares or coins, each worth the symbol's last close."""

    def __post_init__(self) -> None:
        for name in ("values", "quantities"):
            amounts = getattr(self, name).items()
            checked = {_symbol(key): check_amount(key, amount) for key, amount in amounts}
            object.__setattr__(self, name, checked)
        if not self.values and not self.quantities:
            raise InputError("There are no positions. Give at least one symbol and its value.")

    @property
    def symbols(self) -> list[str]:
        return list({**self.values, **self.quantities})

    def value_of(self, symbol: str, price: float) -> float:
        return self.values.get(symbol, 0.0) + self.quantities.get(symbol, 0.0) * price

    def spelled_as(self, known: Iterable[str]) -> "Positions":
        """With each symbol that matches just one of `known` but for its case spelled as that is."""
        matches: dict[str, set[str]] = {}
        for symbol in known:
            matches.setdefault(symbol.casefold(), set()).add(symbol)
        values: dict[str, float] = {}
        quantities: dict[str, float] = {}
        for old, new in (self.values, values), (self.quantities, quantities):
            for symbol, amount in old.items():
                found = matches.get(symbol.casefold(), ())
                spelling = min(found) if len(found) == 1 else symbol
                new[spelling] = new.get(spelling, 0.0) + amount
        return Positions(values, quantities)


def check_amount(symbol: str, amount: object) -> float:
    is_number = isinstance(amount, Real | Decimal) and not isinstance(amount, bool)
    number = float(str(amount)) if is_number else math.nan
    if not abs(number) < _LARGEST_AMOUNT:
        raise InputError(f"The position in {symbol} must be a finite number, and not {amount!r}.")
    return number


def _symbol(symbol: object) -> str:
    if not isinstance(symbol, str):
        raise InputError(f"A symbol is text, and not {symbol!r}.")
    return check_symbol(symbol)
