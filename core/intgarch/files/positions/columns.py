"""Which row of a positions file is the header, and which column holds what."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from intgarch.errors import InputError
from intgarch.files.column_names import by_role, name_key, roles_by_key
from intgarch.files.tables.base import Row
from intgarch.wording import listed

# Each role's names, the likeliest first. The price reader's names for a symbol outrank a label's.
_NAMES = {
    "label": """code, symbol/cusip, financial instrument, stock, security, asset, coin, holding,
        contract, product, name, security name, isin, titre, valor, wertpapier""",
    "value": """value, market value, mkt value, mkt val, market val, mv, position value,
        current value, net value, net market value, signed value, total value, holding value,
        valuation, dollars, marktwert, kurswert, wert, valeur, valorisation, valor de mercado,
        controvalore, waarde, 市值, 評価額""",
    "exposure": "notional, notional value, exposure, net exposure, market exposure",
    "quantity": """quantity, qty, shares, units, net quantity, position quantity, share count,
        shares held, number of shares, no of shares, num shares, coins, stück, stückzahl, anzahl,
        menge, quantité, cantidad, quantità, quantidade, aantal, 数量""",
    "amount": "amount, betrag, montant, importe",
    "weight": "weight, weights, portfolio weight, allocation, gewicht, poids",
    "unclear": "position, pos, net position, size, position size, holdings, balance",
    "side": "side, long/short, long or short, l/s, direction, buy/sell, b/s, position side",
    "multiplier": "multiplier, mult, contract multiplier, contract size, point value",
    "strike": "strike, strike price",
    "currency": "currency, ccy, währung, devise",
    "date": "date, as of, as of date, report date, position date",
}
_ROLES = roles_by_key(_NAMES)
_MONEY = r"[$€£¥]|(?<![a-z])(?:usd|eur|gbp|jpy|chf|cad|aud|hkd|inr|cny)(?![a-z])"
_ANNOTATION = re.compile(rf"\s*[(\[].*[)\]]|(?:\bin )?(?:{_MONEY})")
_SCALED = re.compile(r"[(\[].*(?:000|\bk\b|\bmm?\b|\b[mb]n\b|thousand|million).*[)\]]")
_HEADER_WITHIN = 100


class Columns(NamedTuple):
    rows_above: int
    """The header is the last of them."""
    names: Row
    places: dict[str, int]
    """By role: `symbol`, `value` or `quantity` or both, and any other that it has."""
    assumed: str | None
    """What was assumed of a column whose name leaves a doubt."""


def find_columns(head: Sequence[Row]) -> Columns:
    named = None
    for at, names in enumerate(head[:_HEADER_WITHIN]):
        places = _places(names)
        if "symbol" in places and len(names) > 1:
            named = named or (names, places)
            assumed = _choose_amounts(names, places)
            if {"value", "quantity"} & set(places):
                return Columns(at + 1, names, places, assumed)
    if named is None:
        if not any(map(any, head)):
            raise InputError("It is empty.")
        raise InputError(
            "No line names its columns. Start it with `symbol,value` for amounts of money, or "
            "with `symbol,quantity` for numbers of shares."
        )
    names, places = named
    if "unclear" in places:
        raise InputError(
            f"The column {names[places['unclear']]!r} could hold money or shares. Call it `value` "
            "or `quantity`."
        )
    raise InputError(
        f"None of its columns ({listed([each for each in names if each])}) is called `value`, for "
        "money, or `quantity`, for shares. Rename the one that is."
    )


def _places(names: Row) -> dict[str, int]:
    ranked: dict[str, list[tuple[tuple[bool, int], int]]] = {}
    for at, name in enumerate(each.casefold()[:200] for each in names):
        whole = _ROLES.get(name_key(name))
        role, rank = whole or _ROLES.get(name_key(_ANNOTATION.sub("", name))) or ("", 0)
        if role in ("amount", "unclear") and re.search(_MONEY, name):
            role, rank = "value", 100
        if role and ("%" not in name or role == "weight"):
            ranked.setdefault(role, []).append(((whole is None, rank), at))
    if "value" not in ranked and "exposure" in ranked:
        ranked["value"] = ranked.pop("exposure")
    for role in "value", "quantity":
        (best, first), *others = sorted(ranked.get(role, [((False, 0), 0)]))
        if others and others[0][0] == best:
            raise InputError(
                f"Both {names[first]!r} and {names[others[0][1]]!r} could be the {role}. Rename "
                "or remove one."
            )
    places = {role: min(found)[1] for role, found in ranked.items()}
    if symbols := by_role(names, "symbol") or ([places["label"]] if "label" in places else []):
        places["symbol"] = symbols[0]
    return places


def _choose_amounts(names: Row, places: dict[str, int]) -> str | None:
    """If no column is a value or a quantity by name, make the next best one the value."""
    if "value" in places and _SCALED.search(names[places["value"]].casefold()):
        raise InputError(
            f"The column {names[places['value']]!r} is in thousands or millions. Give whole "
            "amounts, or call it `value` to get figures in the same unit."
        )
    if {"value", "quantity"} & set(places):
        return None
    if "amount" in places:
        places["value"] = places["amount"]
        return f"{names[places['value']]!r} is read as money. If it is shares, call it `quantity`."
    if "weight" in places:
        places["value"] = places["weight"]
        return f"{names[places['value']]!r} is read as money, so figures in money are in its unit."
    return None
