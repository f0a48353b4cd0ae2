"""Positions: how much of each symbol is held."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from numbers import Real

from intgarch.errors import InputError
from intgarch.market.symbols import KnownSymbols, check_symbol

_LARGEST_AMOUNT = 1e30

_Pairs = Iterable[tuple[str, float]]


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

    @classmethod
    def summed(cls, values: _Pairs, quantities: _Pairs = ()) -> "Positions":
        """From symbols and amounts, in which a symbol may come more than once."""
        sums: tuple[dict[str, float], dict[str, float]] = {}, {}
        for pairs, totals in zip((values, quantities), sums, strict=True):
            for symbol, amount in pairs:
                totals[symbol] = totals.get(symbol, 0.0) + check_amount(symbol, amount)
        return cls(*sums)

    @property
    def symbols(self) -> list[str]:
        return list({**self.values, **self.quantities})

    def value_of(self, symbol: str, price: float) -> float:
        return self.values.get(symbol, 0.0) + self.quantities.get(symbol, 0.0) * price

    def spelled_as(self, known: Iterable[str]) -> "Positions":
        """With each symbol spelled as in `known`, so that `brk.b` finds `BRK-B`."""
        find = KnownSymbols(known).find

        def spelled(amounts: Mapping[str, float]) -> _Pairs:
            return ((find(symbol) or symbol, amount) for symbol, amount in amounts.items())

        return Positions.summed(spelled(self.values), spelled(self.quantities))


def parse_positions(text: str) -> Positions:
    """Values from one line of text.

    >>> parse_positions("SPY=100000, ES=F=-5e4").values
    {'SPY': 100000.0, 'ES=F': -50000.0}
    """
    pairs = []
    for part in text.removesuffix(",").split(","):
        symbol, _, value = part.rpartition("=")
        try:
            pairs.append((check_symbol(symbol.strip()), float(value)))
        except ValueError:
            raise InputError(
                f"{part[:80]!r} is not a symbol and its value. Write positions as "
                "SPY=100000,TLT=-50000, with no commas inside a number."
            ) from None
    return Positions.summed(pairs)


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
