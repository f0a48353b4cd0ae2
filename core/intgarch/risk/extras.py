"""What may be asked of a portfolio beyond its risk: a stress, a shock and its groups."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real

from intgarch.errors import InputError
from intgarch.market.symbols import KnownSymbols, check_symbol
from intgarch.risk.groups import groups_of
from intgarch.risk.measure import Portfolio
from intgarch.risk.results import PortfolioRisk
from intgarch.risk.stress import shock_of, stress_of

_LARGEST_RISE = 100


class Extras:
    """It refuses a bad question when it is made, before any prices are read."""

    def __init__(self, stress: bool = False, shock: object = None, by: str | None = None) -> None:
        if not (by is None or isinstance(by, str)):
            raise InputError(f"Groups go by the name of one column, and not by {by!r}.")
        self.stress, self.by = stress, by
        self.shock = {} if shock is None else to_shock(shock)

    def shocked_among(self, known: Iterable[str]) -> list[str]:
        """The shock needs their prices, although the book may not hold them."""
        return list(filter(None, map(KnownSymbols(known).find, self.shock)))

    def risk_of(self, portfolio: Portfolio, level: float, now: int | None = None) -> PortfolioRisk:
        risk = portfolio.risk(level, now)
        return replace(
            risk,
            groups=None if self.by is None else groups_of(portfolio, self.by, risk.es_value),
            shock=shock_of(portfolio, self.shock) if self.shock else None,
            stress=stress_of(portfolio) if self.stress else None,
        )


NO_EXTRAS = Extras()


def to_shock(source: object) -> dict[str, float]:
    """Simple returns by symbol, from a mapping of them or from text.

    >>> to_shock("SPY=-10%, EURUSD=X=+2.5%")
    {'SPY': -0.1, 'EURUSD=X': 0.025}
    """
    pairs: Iterable[tuple[object, object]]
    if isinstance(source, str):
        pairs = map(_parsed, source.removesuffix(",").split(","))
    elif isinstance(source, Mapping) and source:
        pairs = source.items()
    else:
        raise InputError("A shock is text such as 'SPY=-10%', or a mapping such as {'SPY': -0.1}.")
    moves: dict[str, float] = {}
    for symbol, given in pairs:
        move = float(given) if isinstance(given, Real) and not isinstance(given, bool) else math.nan
        if not -1 <= move <= _LARGEST_RISE:
            shown = repr(given) if math.isnan(move) else f"{move:+,.0%}"
            raise InputError(
                f"A shock is from -100% to +{_LARGEST_RISE:,.0%}, but that to {symbol} is {shown}."
            )
        if moves.setdefault(check_symbol(str(symbol)), move) != move:
            raise InputError(f"The shock moves {symbol} in two ways. Name it once.")
    return moves


def _parsed(part: str) -> tuple[str, float]:
    """With no percent sign, 5 could mean 5% or 500%."""
    symbol, _, move = (each.strip() for each in part.replace("−", "-").rpartition("="))
    try:
        if symbol and move.endswith("%"):
            return symbol, float(move[:-1]) / 100
    except ValueError:
        pass
    raise InputError(
        f"{part[:80]!r} is not a symbol and its move in percent. Write it as SPY=-10%,TLT=+2%."
    )
