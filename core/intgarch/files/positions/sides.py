"""Long or short, where a file says so in words and not with a sign."""

from collections.abc import Mapping
from dataclasses import replace

from intgarch.errors import InputError
from intgarch.files.column_names import name_key
from intgarch.files.positions.amounts import is_negative
from intgarch.files.positions.columns import Columns
from intgarch.files.tables.base import Row

_LONG = "long", "l", "buy", "b", "kauf", "achat", "compra", "koop", "kop"
_SHORT = "short", "s", "sell", "verkauf", "vente", "venta", "venda", "verkoop", "salj"
SIDES = dict.fromkeys(_LONG, 1) | dict.fromkeys(_SHORT, -1)

# These columns hold many things, so each is the side only if it holds nothing but sides.
_PERHAPS_SIDE = frozenset(
    map(name_key, ("type", "position", "position type", "pos", "action", "transaction type"))
)
# A tax lot's term is long or short too.
_NEVER_SIDE = frozenset(map(name_key, ("term", "holding period")))
_SHORT_FLAGS = frozenset(map(name_key, ("short", "is short", "shorted")))
_YES = frozenset({"yes", "y", "true", "1", "x"})


def with_side(columns: Columns, rows: Mapping[str, Row]) -> Columns:
    """The columns, with any `side` that its cells give away.

    A column of another name that seems to mark shorts is refused. To ignore it would turn a hedge
    into a second bet.
    """
    if "side" in columns.places:
        return columns
    for at, title in enumerate(columns.names):
        key = name_key(title)
        if at in (columns.places["symbol"], columns.places.get("label")) or key in _NEVER_SIDE:
            continue
        shorts = _shorts(key, {name: row[at] for name, row in rows.items() if row[at]})
        if shorts and key in _PERHAPS_SIDE:
            return replace(columns, places={**columns.places, "side": at})
        if unsigned := [name for name in shorts if not _has_minus(rows[name], columns)]:
            raise InputError(
                f"{unsigned[0]} has {rows[unsigned[0]][at]!r} under {title!r}, but its amount is "
                "positive. Give shorts a minus sign or a column `side`, or remove that column."
            )
    return columns


def _shorts(title: str, cells: Mapping[str, str]) -> list[str]:
    """The rows that a column marks as short, if that is what it does."""
    if title == "sign" and (minus := [n for n, c in cells.items() if c.strip()[0] in "-−"]):
        return minus
    if title in _SHORT_FLAGS:
        return [name for name, cell in cells.items() if name_key(cell) in _YES]
    if any(key and key not in SIDES for key in map(name_key, cells.values())):
        return []
    return [name for name, cell in cells.items() if SIDES.get(name_key(cell), 0) < 0]


def _has_minus(row: Row, columns: Columns) -> bool:
    places = (columns.places[role] for role in ("value", "quantity") if role in columns.places)
    return any(is_negative(row[at]) for at in places)
