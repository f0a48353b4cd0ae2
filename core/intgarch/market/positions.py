"""Positions: how much of each symbol is held."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Literal

from intgarch.errors import InputError
from intgarch.market.symbols import KnownSymbols, check_symbol

Kind = Literal["security", "cash", "future", "option", "bond"]

_LARGEST_AMOUNT = 1e30

_Pairs = Iterable[tuple[str, float]]


@dataclass(frozen=True)
class Lot:
    """One row of a book. Amounts are negative for a short, and None where the file is silent."""

    symbol: str
    """Lots share it only if they hold the same thing. An option never has its underlying's."""
    kind: Kind = "security"
    quantity: float | None = None
    """Shares, coins, contracts, or a bond's face value."""
    multiplier: float | None = 1.0
    """What turns quantity times price into money: a contract's size, or 0.01 for a bond."""
    price: float | None = None
    """The file's own, in `currency`."""
    value: float | None = None
    """The market value, or a future's notional. It outranks the quantity."""
    currency: str | None = None
    """The one that it trades in, and so whose risk it bears. None is the account's."""
    is_local: bool = False
    """Whether `value` is in a `currency` other than the account's, for want of a rate."""
    underlying: str | None = None
    delta: float | None = None
    """An option's, for one unit held long: from 0 to 1 for a call, and to −1 for a put."""
    names: tuple[str, ...] = ()
    """Its other names in the file, such as an ISIN. No other holding has any of them."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The row as it was written, by the names in the header."""
    is_abroad: bool = False
    """Whether the file shows it to be foreign to the US, where its ticker may be another's."""

    @property
    def units(self) -> float | None:
        """How many times its price it is worth, or for an option, its underlying's at delta 1."""
        if self.quantity is None or self.multiplier is None:
            return None
        return self.quantity * self.multiplier


@dataclass(frozen=True)
class Positions:
    """Amounts by symbol, negative for a short.

    `values` and `quantities` sum up the `lots` without the cash, and are all that `==` compares.

    >>> Positions({"SPY": 100_000}, quantities={"TLT": -500}).value_of("TLT", price=90.0)
    -45000.0
    """

    values: Mapping[str, float] = field(default_factory=dict)
    """In the account's currency. A value that the file gives only in another is in `lots`."""
    quantities: Mapping[str, float] = field(default_factory=dict)
    """In shares or coins, each worth the symbol's last close."""
    lots: tuple[Lot, ...] = field(init=False, repr=False, compare=False)
    currency: str | None = field(default=None, init=False, repr=False, compare=False)
    """The account's, or the only one in the file."""
    rates: Mapping[str, float] = field(default_factory=dict, init=False, repr=False, compare=False)
    """By the file, what one unit of each other currency is worth in the account's."""
    as_of: date | None = field(default=None, init=False, repr=False, compare=False)
    """The day on which the file says that these were held."""
    doubts: tuple[str, ...] = field(default=(), init=False, repr=False, compare=False)
    """A sentence for each sign that the file was not read as it was meant."""

    def __post_init__(self) -> None:
        for name in ("values", "quantities"):
            amounts = getattr(self, name).items()
            checked = {_symbol(key): check_amount(key, amount) for key, amount in amounts}
            object.__setattr__(self, name, checked)
        if not self.values and not self.quantities:
            raise InputError("There are no positions. Give at least one symbol and its value.")
        lots = [Lot(symbol, value=each) for symbol, each in self.values.items()]
        lots += [Lot(symbol, quantity=each) for symbol, each in self.quantities.items()]
        object.__setattr__(self, "lots", tuple(lots))

    @classmethod
    def summed(cls, values: _Pairs, quantities: _Pairs = ()) -> "Positions":
        """From symbols and amounts, in which a symbol may come more than once."""
        return cls(_sums(values), _sums(quantities))

    @classmethod
    def of_lots(
        cls,
        lots: Iterable[Lot],
        currency: str | None = None,
        rates: Mapping[str, float] | None = None,
        as_of: date | None = None,
        doubts: Iterable[str] = (),
    ) -> "Positions":
        lots, values, quantities = tuple(lots), [], []
        for lot in (each for each in lots if each.kind != "cash"):
            if lot.value is None:
                if (units := lot.units) is not None:
                    quantities.append((lot.symbol, units))
            elif not lot.is_local:
                values.append((lot.symbol, lot.value))
        # The constructor would refuse a book of cash alone, and would make lots of its own.
        positions = object.__new__(cls)
        vars(positions).update(values=_sums(values), quantities=_sums(quantities), lots=lots)
        vars(positions).update(currency=currency, rates=dict(rates or {}))
        vars(positions).update(as_of=as_of, doubts=tuple(doubts))
        return positions

    @property
    def symbols(self) -> list[str]:
        """All but the cash."""
        others = {lot.symbol: None for lot in self.lots if lot.kind != "cash"}
        return list({**self.values, **self.quantities, **others})

    def value_of(self, symbol: str, price: float) -> float:
        """In the account's currency, which `price` must be in too."""
        if symbol in self._unsummed:
            raise InputError(
                f"The file does not give the value of {symbol} in the account's currency. Value "
                "its `lots`, as `portfolio_risk` does."
            )
        return self.values.get(symbol, 0.0) + self.quantities.get(symbol, 0.0) * price

    @cached_property
    def _unsummed(self) -> set[str]:
        def is_summed(lot: Lot) -> bool:
            if lot.value is not None:
                return not lot.is_local
            return lot.units is not None and lot.currency in (None, self.currency)

        return {lot.symbol for lot in self.lots if lot.kind != "cash" and not is_summed(lot)}

    def spelled_as(self, known: Iterable[str]) -> "Positions":
        """With each symbol spelled as in `known`, so that `brk.b` finds `BRK-B`.

        A holding whose symbol is not known is found by any of its other names.
        """
        find = KnownSymbols(known).find

        def spelled(lot: Lot) -> Lot:
            underlying = lot.underlying and (find(lot.underlying) or lot.underlying)
            others = lot.names if lot.kind in ("security", "bond") else ()
            symbol = next(filter(None, map(find, (lot.symbol, *others))), lot.symbol)
            return replace(lot, symbol=symbol, underlying=underlying)

        lots = map(spelled, self.lots)
        return Positions.of_lots(lots, self.currency, self.rates, self.as_of, self.doubts)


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


def _sums(pairs: _Pairs) -> dict[str, float]:
    sums: dict[str, float] = {}
    for symbol, amount in pairs:
        sums[symbol] = sums.get(symbol, 0.0) + check_amount(symbol, amount)
    return sums


def _symbol(symbol: object) -> str:
    if not isinstance(symbol, str):
        raise InputError(f"A symbol is text, and not {symbol!r}.")
    return check_symbol(symbol)
