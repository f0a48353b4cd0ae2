"""The events that a file lists, and which symbol each of them belongs to."""

import logging
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from intgarch.errors import InputError
from intgarch.files.prices.frames import UNNAMED_FRAME
from intgarch.files.prices.symbols import UNNAMED, symbol_in_name
from intgarch.market.events import ALL_SYMBOLS, Events, tidy
from intgarch.market.symbols import symbol_key
from intgarch.wording import listed

log = logging.getLogger(__name__)

_NOT_THE_SYMBOL = re.compile(r"(?i)[-_ .]?(earnings?|events?|dates?|calendar)[-_ .]?")
_NAMED_FOR_A_TICKER = re.compile(r"([A-Z0-9][A-Z0-9.-]*)[-_ ](?i:earnings)")


@dataclass(frozen=True)
class Listing:
    path: str | None
    """None for a frame."""
    by_symbol: dict[str | None, Events]
    """The key is None if there is no symbol column, and `*` for the events of all symbols."""

    @cached_property
    def by_key(self) -> dict[str, Events]:
        found: dict[str, Events] = {}
        for symbol, events in self.by_symbol.items():
            key = symbol_key(symbol or "")
            found[key] = tidy((*found.get(key, ()), *events))
        return found

    def by_file_name(self, symbols: Collection[str]) -> "Listing":
        """With the symbol in the file's name for events that have none."""
        if None not in self.by_symbol:
            return self
        name = symbol_in_name(Path(self.path or "").name)
        if symbol_key(name) not in map(symbol_key, symbols):
            name = _NOT_THE_SYMBOL.sub("", name)
        if not name:
            raise self._has_no_symbol()
        return Listing(self.path, {name: self.by_symbol[None]})

    def named(self, symbols: Collection[str]) -> "Listing":
        """`by_file_name`, where that name must be one of `symbols`."""
        found = self.by_file_name(symbols)
        if found is not self and found.by_key.keys().isdisjoint(map(symbol_key, symbols)):
            raise self._has_no_symbol()
        return found

    def by_ticker_in_name(self) -> "Listing":
        """Only a name like `AAPL_earnings.csv` says whose events these are beyond doubt."""
        found = _NAMED_FOR_A_TICKER.match(Path(self.path or "").name)
        if None in self.by_symbol and found and not found[1].isdigit():
            return Listing(self.path, {found[1]: self.by_symbol[None]})
        return self

    def _has_no_symbol(self) -> InputError:
        return InputError(
            f"{self.path or 'The frame of events'} does not say whose events it lists. Add a "
            "symbol column, or name the file after its symbol, as in AAPL_earnings.csv."
        )


def _with_owners(symbol: str, listings: Sequence[Listing]) -> Sequence[Listing]:
    """Files that are named after tickers are kept apart. One alone is the symbol's, if need be."""
    owned = [each.by_ticker_in_name() for each in listings]
    renamed = [new for new, old in zip(owned, listings, strict=True) if new is not old]
    if len(renamed) != 1 or any(symbol_key(symbol) in each.by_key for each in owned):
        return owned
    if symbol not in (UNNAMED, UNNAMED_FRAME):
        log.warning("%s is taken as the events of %s, despite its name.", renamed[0].path, symbol)
    return listings


def events_of(symbol: str, listings: Sequence[Listing]) -> Events:
    """The symbol's own events and those of all symbols. Events with no symbol are its own."""
    listings = _with_owners(symbol, listings)
    named = sorted({name for each in listings for name in each.by_symbol if name} - {ALL_SYMBOLS})
    if named and symbol in (UNNAMED, UNNAMED_FRAME):
        if len(named) > 1:
            raise InputError(
                f"The prices have no symbol, and the events are those of {listed(named)}. Name "
                "the symbol, as in to_bars(frame, symbol='ABC') or with --symbol."
            )
        symbol = named[0]
    keys = {symbol_key(symbol), ALL_SYMBOLS, ""}
    events = tidy(event for each in listings for key in keys for event in each.by_key.get(key, ()))
    if named and all(each.shared for each in events):
        log.warning("%s has no events of its own among those of %s.", symbol, listed(named))
    return events
