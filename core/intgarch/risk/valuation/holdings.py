"""Positions, with what a user says about them, and which price series stand for them."""

import hashlib
import os
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch.files.positions import read_aliases, to_positions
from intgarch.market.positions import Lot, Positions
from intgarch.market.symbols import KnownSymbols, check_currency, check_symbol, symbol_key
from intgarch.risk.valuation.rates import HUBS, Pair, pair_of
from intgarch.units import DAY
from intgarch.wording import listed

# Archives and container images stamp their files 1970 or 1980, which dates nothing.
_EARLIEST_SAVING = 30 * 365 * DAY


class Matches(NamedTuple):
    series: dict[str, str]
    """For each lot's symbol, the series that moves it. An option's is its underlying's."""
    pairs: dict[Pair, list[str]]
    """The series of each rate of exchange that may be needed, the most plainly named first."""

    @property
    def symbols(self) -> list[str]:
        rates = (symbol for some in self.pairs.values() for symbol in some)
        return list(dict.fromkeys([*self.series.values(), *rates]))


@dataclass(frozen=True, eq=False)
class Holdings:
    positions: Positions
    currency: str | None = None
    """The one to value them in. None if neither the user nor the file names one."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """By the `symbol_key` of a name in the positions, the symbol whose prices stand for it."""
    saved_at: int | None = None
    """When their file was last written, in nanoseconds."""

    @cached_property
    def digest(self) -> str:
        """Changes with anything that the file says."""
        held = self.positions
        said = held.lots, held.currency, held.rates, held.as_of, held.doubts
        return hashlib.sha256(ascii(said).encode()).hexdigest()

    @cached_property
    def foreign(self) -> set[str]:
        """The currencies in the positions, other than the book's."""
        named = {self.positions.currency, *(lot.currency for lot in self.positions.lots)}
        return {each for each in named if each and each != self.currency}

    @cached_property
    def aliased(self) -> dict[str, str]:
        """The symbol that an alias gives, by the lot's own."""
        return {
            lot.symbol: alias
            for lot in (self.positions.lots if self.aliases else ())
            for name in reversed(_names_of(lot))
            if (alias := self.aliases.get(symbol_key(name)))
        }

    @cached_property
    def names(self) -> dict[str, list[str]]:
        """For each lot's symbol, what its price series may be called, the likeliest first."""
        found: dict[str, list[str]] = {}
        for lot in self.positions.lots:
            if names := _names_of(lot):
                found.setdefault(lot.symbol, []).extend(names)
        return found | {symbol: [alias] for symbol, alias in self.aliased.items()}

    @cached_property
    def likeliest(self) -> list[str]:
        """If these are all known and no currency is foreign, no other series is needed."""
        return list(dict.fromkeys(names[0] for names in self.names.values()))

    def match(self, known: Collection[str]) -> Matches:
        find = KnownSymbols(known).find
        found = {s: next(filter(None, map(find, names)), None) for s, names in self.names.items()}
        pairs: dict[Pair, list[str]] = {}
        if self.currency and self.foreign:
            wanted = {self.currency, *self.foreign, *HUBS}
            named = [(name, find(symbol)) for name, symbol in self.aliases.items()]
            named += [(each, each) for each in sorted(known, key=lambda each: (len(each), each))]
            for name, symbol in named:
                if symbol and (pair := pair_of(name)) and wanted.issuperset(pair):
                    pairs.setdefault(pair, []).append(symbol)
        return Matches({symbol: series for symbol, series in found.items() if series}, pairs)


def to_holdings(
    source: object,
    currency: str | None = None,
    aliases: object = None,
    options: ReadOptions | None = None,
) -> Holdings:
    """`source` is what `to_positions` takes, and `aliases` is a mapping or a file."""
    if isinstance(source, Holdings):
        return source
    positions = to_positions(source, options)
    currency = positions.currency if currency is None else check_currency(currency)
    holdings = Holdings(positions, currency, to_aliases(aliases), _saved_at(source))
    needs_rate = any(lot.currency and (lot.is_local or lot.value is None) for lot in positions.lots)
    if needs_rate and currency is None and not positions.rates:
        raise InputError(
            f"The positions are in several currencies ({listed(sorted(holdings.foreign))}), and "
            "the file gives no rates. Name the book's currency, as with --currency USD, and give "
            "the prices of each rate, such as USDJPY."
        )
    return holdings


def _saved_at(source: object) -> int | None:
    if isinstance(source, str | os.PathLike):
        with suppress(OSError, ValueError):
            if (modified := Path(source).stat().st_mtime_ns) > _EARLIEST_SAVING:
                return min(modified, time.time_ns())
    return None


def _names_of(lot: Lot) -> list[str]:
    if lot.kind == "option":
        return [lot.underlying] if lot.underlying and lot.delta is not None else []
    return [] if lot.kind == "cash" else [lot.symbol, *lot.names]


def to_aliases(source: object) -> dict[str, str]:
    """From a mapping or a file, keyed as `Holdings` needs them."""
    given = read_aliases(source) if isinstance(source, str | os.PathLike) else source
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(
        isinstance(each, str) for pair in given.items() for each in pair
    ):
        raise InputError("Aliases are a path, or a mapping such as {'US0378331005': 'AAPL'}.")
    return {symbol_key(name): check_symbol(symbol) for name, symbol in given.items()}
