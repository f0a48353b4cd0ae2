"""What a file says outside its tables: the day that it holds as of, and its currencies."""

import re
from collections.abc import Iterable, Sequence
from datetime import date

from intgarch.files.cells.dates import possible_dates
from intgarch.files.positions.entries import Entry
from intgarch.files.positions.money import CODES
from intgarch.files.tables.base import Row

_WORD = r"[^\W\d_]{3,9}\.?"
_DATE = re.compile(
    rf"\d{{4}}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.]\d{{2,4}}|\d\d?[-/. ]+{_WORD}[-/, ]*\d{{2,4}}"
    rf"|{_WORD}[-/ ]\d\d?[-/, ]+\d{{4}}|\b\d{{8}}\b"
)
# The day of the holdings outranks the day of the download.
_LEADS = (
    re.compile(
        r"(?i)\b(as of|as at|as on|positions at|statement for|period|stand|per|vom|datum)\b"
    ),
    re.compile(r"(?i)\b(generated|downloaded|exported|created)"),
)
_AMERICAN = re.compile(r"(?i)\b(E[SD]?T|[ap]\.?m)\b")
_ACCOUNT_CURRENCY = re.compile(rf"(?i:(?:base|account|reporting) ?currency)\W+({CODES})\b")
_RATE = re.compile(rf"(?i:base currency exchange rate)\D+({CODES}) (\d+(?:\.\d+)?)$")
_LONGEST_NOTE = 200


def day_of(entries: Sequence[Entry], notes: Iterable[Row]) -> date | None:
    """None if the file names no day, or one such as 03/04/2024 that could be either of two."""
    if len(days := {entry.cell("date") for entry in entries} - {""}) == 1:
        return _day(days.pop())
    texts = _texts(notes)
    for lead in _LEADS:
        for text in texts:
            if (found := lead.search(text)) and (day := _day(text[found.end() :])):
                return day
    return None


def account_currency(notes: Iterable[Row]) -> str | None:
    found = next(filter(None, map(_ACCOUNT_CURRENCY.search, _texts(notes))), None)
    return found[1] if found else None


def listed_rates(notes: Iterable[Row]) -> dict[str, float]:
    return {found[1]: float(found[2]) for found in map(_RATE.search, _texts(notes)) if found}


def _texts(notes: Iterable[Row]) -> list[str]:
    """A disclaimer is too long to be a fact about this file."""
    return [text for row in notes if len(text := " ".join(filter(None, row))) < _LONGEST_NOTE]


def _day(text: str) -> date | None:
    """The last date in the text, which is the end of a period."""
    for written in reversed(_DATE.findall(text)):
        days = possible_dates(written)
        # Nobody puts a year of two digits first.
        days = {order: day for order, day in days.items() if order != "ymd"} or days
        if len(set(days.values())) == 1:
            return next(iter(days.values()))
        if "." in written or _AMERICAN.search(text):
            return days.get("dmy" if "." in written else "mdy")
    return None
