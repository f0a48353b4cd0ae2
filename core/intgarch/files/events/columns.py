"""Which columns of an event table hold the symbol, the date, the time and the kind."""

import re
import sys
from collections.abc import Sequence
from typing import NamedTuple

from intgarch.errors import InputError
from intgarch.files.cells.dates import possible_dates
from intgarch.files.column_names import by_role, name_key, roles_by_key
from intgarch.files.tables.base import Row
from intgarch.wording import listed

# Each role's names, the likeliest first. The price reader's names for a role come after these.
_NAMES = {
    "date": """earnings date, report date, reported date, announcement date, announce date,
        event date, release date, eps report date, event start date, start date time, anndats, rdq,
        next earnings date, earnings, date rpt, rpt date, rpt dt, reporting date, date reported,
        ann date, ann dt, earnings release date, earnings announcement date, expected report date,
        expected date, disclosure date, publication date, pub date, results date, meeting date,
        announced, announcement""",
    "time": """time of the day, time of day, report time, reporting time, release time,
        earnings time, announcement time, event time, earnings call time, call time,
        before after market, start date time type, timing, anntims, time, hour, when, session""",
    "kind": "kind, event type, type, event, category",
    "symbol": "act symbol",
    "zone": "time zone, tz",
}
_ORDER = ("symbol", "date", "time", "kind")
_ROLES = roles_by_key(_NAMES)
_NOTE = re.compile(r"\(.*\)|\[.*\]")
_HEADER_ROWS = 30
_OTHER_DATE = re.compile(r"fiscal|period|quarter|end|updat|validat|creat|asof|prev|last|prior|div")
# An economic calendar rates each release or gives its previous figure, and no company's results.
_OF_THE_ECONOMY = {"impact", "importance", "volatility", "previous", "prior", "country"}
_OF_A_COMPANY = re.compile(r"\beps|eps\b|revenue", re.IGNORECASE)


class Columns(NamedTuple):
    rows_above: int
    """The header and any titles before it."""
    width: int
    places: dict[str, int]
    """The position of each role's column. A table has a date, or else a symbol and a time."""
    doubtful_kind: str | None = None
    """The name of the kind's column, if it is not called `kind` and so may hold something else."""
    economic: bool = False
    """The header is that of an economic calendar."""

    def cells_of(self, row: Row) -> dict[str, str]:
        """A row's cells by role. A long table repeats them, so each text is held once."""
        return {role: sys.intern(row[at]) for role, at in self.places.items()}


def find_columns(head: Sequence[Row]) -> Columns:
    rows = [(at, row) for at, row in enumerate(head[:_HEADER_ROWS]) if any(row)]
    if not rows:
        raise InputError("It is empty. To list no events, keep the header: symbol,date")
    for at, row in rows:
        if len(row) > 1 and possible_dates(row[1]) and len(row) <= len(_ORDER):
            # With no header, the columns are in the documented order.
            width = max(len(each) for _, each in rows)
            roles = _ORDER[:width]
            return Columns(at, len(roles), {role: place for place, role in enumerate(roles)})
        if by_role(row, "high") and by_role(row, "low"):
            raise InputError(
                "It holds prices, and not events. Give a file of symbol,date,time,kind"
            )
        places = _places(row)
        if "date" in places or {"symbol", "time"} <= places.keys():
            kind = row[places["kind"]] if "kind" in places else "kind"
            doubtful = None if name_key(kind) == "kind" else kind
            return Columns(at + 1, len(row), places, doubtful, _is_economic(row))
    at, first = rows[0]
    raise InputError(
        f"Line {at + 1} has no column called date among {listed(first)}. Start with the header "
        "symbol,date,time,kind"
    )


def _is_economic(names: Row) -> bool:
    keys = set(map(name_key, names))
    is_of_a_company = any(map(_OF_A_COMPANY.search, names))
    return bool(keys & _OF_THE_ECONOMY) and "kind" not in keys and not is_of_a_company


def _only_date(names: Row) -> list[int]:
    """The one column with `date` in its name that may be the event's."""
    keys = enumerate(map(name_key, names))
    found = [at for at, key in keys if "date" in key and not _OTHER_DATE.search(key)]
    return found if len(found) == 1 and sum(map(bool, names)) > 1 else []


def _places(names: Row) -> dict[str, int]:
    roles = (_ROLES.get(name_key(_NOTE.sub("", name))) for name in names)
    ranked, places = sorted((each, at) for at, each in enumerate(roles) if each), dict[str, int]()
    for role in ("zone", "time", "kind", "date", "symbol"):
        found = [at for each, at in ranked if each.role == role]
        if role in ("date", "symbol"):
            found += by_role(names, role)
        if role == "date":
            found += by_role(names, "time") + _only_date(names)
        if free := [at for at in found if at not in places.values()]:
            places[role] = free[0]
    return places
