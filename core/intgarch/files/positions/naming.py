"""A symbol for each holding, such that two rows share one only if they hold the same thing."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from intgarch.errors import InputError, error_prefix
from intgarch.files.column_names import name_key
from intgarch.files.positions.entries import Entry
from intgarch.files.positions.options import names_an_option, sign_of
from intgarch.files.tables.text import UNDECODED
from intgarch.market.positions import Kind
from intgarch.market.symbols import MAX_LENGTH, check_symbol, symbol_key

_TICKER = re.compile(r"[-^/]?[A-Z\d][A-Z\d./=_:&*-]{0,23}( [A-Z]{1,2})?")
_BLOOMBERG_US = re.compile(r"(?P<ticker>[A-Z][A-Z./]{0,6}) U[SNWQRAPFV](?i: Equity)?")
# An American ticker with its market, or a mutual fund's after its name.
_HOLDS_TICKER = re.compile(
    r"(?:NYSE|NASDAQ|AMEX|NYSEARCA):(.+)|.+\(([A-Z]{4}X)\)"
    r"|(.+?)(?i:\.US|_US_EQ|:x(?:nas|nys|ase)|:arcx| NYSE| NASDAQ\S*)"
)
_US_EXCHANGE = re.compile(
    r"(?i)(?!.*(euronext|omx|nordic))"
    r"(.*(nyse|nasdaq|new york|arca|amex|bats|cboe)|(xnys|xnas|arcx|iex|smart|us|usa)$)"
)
_ABROAD = re.compile(
    r"(?i)euronext|xetra|omx|stock ex|b[oö]u?rs[ae]|bolsa|london|paris|frankfurt|toronto|tokyo|"
    r"^(lse|tsx|tse|asx|six|sgx|hkex|sehk|ibis|sbf|x[a-z]{3})$"
)
_US_COUNTRY = re.compile(r"(?i)u\.?s\.?a?\.?|united states.*|vereinigte staaten|.tats-unis")
_ISIN = re.compile(r"[A-Z]{2}[A-Z\d]{9}\d")
_CANADIAN = re.compile(r"TORONTO|TSX|XTSE|^CAD?$")
_COMPANY = re.compile(r"(?i).* (inc|corp|co|ltd|plc|sa|ag|nv|se|ab|asa|spa|kgaa)\.?")


@dataclass
class Name:
    symbol: str
    others: tuple[str, ...]


class _Row(NamedTuple):
    entry: Entry
    kind: Kind
    name: Name


def names_of(entries: Sequence[Entry], kinds: Sequence[Kind]) -> list[Name]:
    worded = {id(each.header) for each in entries if _is_worded(each)}
    names = [
        _name(entry, kind, is_ticker=id(entry.header) not in worded)
        for entry, kind in zip(entries, kinds, strict=True)
    ]
    sharing: dict[str, list[_Row]] = defaultdict(list)
    for entry, kind, name in zip(entries, kinds, names, strict=True):
        if kind != "cash":
            sharing[symbol_key(name.symbol)].append(_Row(entry, kind, name))
    for rows in sharing.values():
        if len(rows) > 1:
            _tell_apart(rows)
    owners: dict[str, set[str]] = defaultdict(set)
    for entry, name in zip(entries, names, strict=True):
        with error_prefix(f"{entry.where}: "):
            check_symbol(name.symbol)
        for each in name.symbol, *name.others:
            owners[each.upper()].add(name.symbol)
    for name in names:
        unshared = (each for each in name.others if len(owners[each.upper()]) == 1)
        name.others = tuple(each for each in dict.fromkeys(unshared) if each != name.symbol)
    return names


def _is_worded(entry: Entry) -> bool:
    """Whether this shows that its column of symbols holds names, so that a code serves better."""
    is_vague = "ticker" not in entry.text or entry.header.name_of("symbol").lower() == "instrument"
    return is_vague and entry.has_code and not _TICKER.fullmatch(entry.cell("symbol"))


def _code(entry: Entry) -> str:
    return entry.cell("isin") or entry.cell("code")


def _name(entry: Entry, kind: Kind, *, is_ticker: bool) -> Name:
    written, code = entry.cell("symbol"), _code(entry)
    label = next(iter(entry.labels), "")
    others = [written, entry.cell("isin"), entry.cell("code"), *entry.labels]
    symbol = written.rstrip("*")
    if kind == "cash":
        symbol = symbol.strip("-") or label or code or "Cash"
    elif kind == "bond" and re.fullmatch(r"[A-Z./]{1,6}", symbol):
        # An issuer's bonds all have the ticker of its shares.
        symbol, others = code or f"{symbol} bond", [each for each in others if each != written]
    elif not symbol or not is_ticker:
        symbol = code or symbol or label
    if not symbol:
        raise InputError(f"{entry.where} has no symbol, and is not the total of the rows above it.")
    if UNDECODED in symbol:
        raise InputError(
            f"{entry.where} has a symbol in an unknown encoding. Save the file as UTF-8."
        )
    if kind == "option":
        symbol = symbol.removeprefix("-")
        if symbol != code and not names_an_option(symbol):
            symbol, others = f"{symbol} option", [each for each in others if each != written]
    # In Toronto, UN marks the units of a trust.
    elif (found := _BLOOMBERG_US.fullmatch(symbol)) and not _CANADIAN.search(_market(entry)):
        symbol = found["ticker"]
    elif found := _HOLDS_TICKER.fullmatch(symbol):
        others.append(found[1] or found[2] or found[3])
    if len(symbol) > MAX_LENGTH and " " in symbol:
        symbol = " ".join(symbol.split())[:MAX_LENGTH].strip()
    return Name(symbol, tuple(filter(None, others)))


def is_abroad(entry: Entry) -> bool:
    """Whether the row shows a company that is neither American nor listed there."""
    isin, country, exchange = map(entry.cell, ("isin", "country", "exchange"))
    if isin.startswith("US") or _US_COUNTRY.fullmatch(country):
        return False
    if exchange and _US_EXCHANGE.match(exchange):
        return False
    # Many companies that are based abroad are listed in New York.
    in_dollars = (entry.cell("own_currency") or entry.cell("currency")).upper() == "USD"
    is_based_abroad = country or _ISIN.fullmatch(isin)
    return bool(_ABROAD.search(exchange) or (is_based_abroad and not in_dollars))


def _market(entry: Entry) -> str:
    """Where it is listed, as far as the row says. All the exchanges of the US are one market."""
    if exchange := entry.cell("exchange"):
        return "US" if _US_EXCHANGE.match(exchange) else exchange.upper()
    market = entry.cell("own_currency") or entry.cell("isin")[:2] or entry.cell("currency")
    return market.upper().replace("USD", "US")


def _tell_apart(rows: list[_Row]) -> None:
    """Rename those of the rows with one symbol that hold something else.

    A bare ticker in a file of prices is by custom the American one, so that holding keeps it.
    """
    holdings: dict[tuple[Kind, str], list[_Row]] = defaultdict(list)
    for kind in dict.fromkeys(row.kind for row in rows):
        alike = [row for row in rows if row.kind == kind]
        mark = _telling_mark(kind, [row.entry for row in alike])
        for row in alike:
            holdings[kind, mark(row.entry)].append(row)
    if len(holdings) == 1:
        return
    keepers = [key for key in holdings if key[0] == "security"]
    if len(keepers) > 1:
        keepers = [key for key in keepers if _market(holdings[key][0].entry) == "US"]
    for key, lots in holdings.items():
        for entry, kind, name in lots if [key] != keepers else ():
            name.symbol = _code(entry) or f"{name.symbol} {key[1] or kind}"[:MAX_LENGTH].strip()
            name.others = tuple(each for each in name.others if each != entry.cell("symbol"))


def _telling_mark(kind: Kind, entries: list[Entry]) -> Callable[[Entry], str]:
    """What differs between these rows, which have one symbol, only if their holdings do."""
    if kind == "option":
        return _contract
    codes, companies = ({*map(each, entries)} - {""} for each in (_code, _company))
    if len(codes) > 1:
        return _code
    # A coin on two exchanges is one coin, and a name may be only a note on a lot.
    if kind != "future" and not codes:
        is_abroad = any(_ABROAD.search(entry.cell("exchange")) for entry in entries)
        if (len(companies) > 1 or is_abroad) and len({*map(_market, entries)} - {""}) > 1:
            return _market
        if len({name_key(each)[:4] for each in companies if _COMPANY.fullmatch(each)}) > 1:
            return _company
    return lambda entry: ""


def _company(entry: Entry) -> str:
    return next((each.upper() for each in entry.labels if each != entry.cell("symbol")), "")


def _contract(entry: Entry) -> str:
    if names_an_option(entry.cell("symbol")):
        return ""
    right = {1: "C", -1: "P", 0: ""}[sign_of([entry.cell("right"), *entry.classes])]
    terms = " ".join(filter(None, (entry.cell("expiry"), entry.cell("strike"), right)))
    return terms if entry.cell("strike") else _company(entry) or terms
