"""Amounts as accountants write them: `(1,000)`, `-$1,000`, `1.000,50 €`, `1,000-` or `1.5M`."""

import re
from collections.abc import Iterable, Mapping, Sequence

import polars as pl

from intgarch.errors import InputError
from intgarch.files.cells import numbers

_BRACKETED = re.compile(r"([^\d(]*)\((.*)\)([^\d)]*)")
_MINUS = re.compile(r"^([^\d.,]*)[-−–](.*\d.*)|(.*\d[^\d]*)[-−–]$")
_CURRENCY = r"(?:[A-Z]{0,2}[^\w\s]|[A-Z]{3}|GBp|kr|zł|Kč|Rs|Rp|Fr|Ft|[円元원])"
_AMOUNT = re.compile(
    rf"(?:{_CURRENCY} ?){{0,4}}\d(?:[\d.,'’\ufffd]|\s(?=\d{{3}}))*(?:[eE][-+]?\d+| ?[kKMBp])?"
    rf"(?: ?{_CURRENCY}){{0,3}}"
)
_PLAIN = re.compile(r"[\d.,]*")
_THREE_DIGITS = r"^[1-9]\d{0,2}[.,]\d{3}$"


def parse_amounts(cells: Sequence[str], decimal: str) -> list[float | None]:
    """Signed numbers, with None for what is not one.

    >>> parse_amounts(["(1,000)", "-$2.50", "3-", "+4k", "(-5)", "n/a"], ".")
    [-1000.0, -2.5, -3.0, 4000.0, None, None]
    """
    signs, sizes = zip(*map(_signed, cells), strict=True)
    parsed = numbers.parse_amounts(numbers.undecorated(pl.Series(sizes, dtype=pl.String)), decimal)
    return [
        None if size is None or size < 0 else sign * size
        for sign, size in zip(signs, parsed, strict=True)
    ]


def decimal_mark(
    values: Mapping[str, str], quantities: Mapping[str, str], others: Iterable[str], european: bool
) -> str:
    """The decimal mark of the cells, each given under what a message calls its row.

    Only one like `1,000` can be read both ways. If no other cell settles it, a comma groups
    thousands in a file that does not look `european`, and money does not have three decimals.
    """
    sizes = _sizes([*values.values(), *quantities.values()])
    if numbers.votes(sizes):
        return numbers.likeliest_mark(sizes)
    if len(hints := numbers.votes(_sizes(others))) == 1:
        return hints.popitem()[0]
    rows = [*values.items(), *quantities.items()]
    unclear = sizes.str.contains(_THREE_DIGITS).arg_true().to_list()
    if not unclear:
        return "."
    marks, is_money = {sizes[at][-4] for at in unclear}, unclear[0] < len(values)
    if marks == {","} and (is_money or not european):
        return "."
    if marks == {"."} and european and is_money:
        return ","
    if marks == {"."} and not european and not all(sizes[at].endswith("00") for at in unclear):
        return "."
    (name, cell), size = rows[unclear[0]], sizes[unclear[0]]
    raise InputError(
        f"{name} has {cell!r}, which could be {size[:-4]}{size[-3:]} or about {size[:-4]}. Write "
        "it without grouping, and with fewer or more than three decimals."
    )


def is_amount(cell: str) -> bool:
    """Whether the cell looks like a number, with perhaps a sign and a currency around it.

    >>> [is_amount(each) for each in ("($1,000.50)", "USD 5", ".25", "52W High", "Sep 12, 2024")]
    [True, True, True, False, False]
    """
    return len(cell) < 50 and _AMOUNT.fullmatch(cell) is not None


def is_words(cell: str) -> bool:
    return not is_amount(cell) and re.search(r"[^\W\d]{2}", cell) is not None


def is_negative(cell: str) -> bool:
    return _signed(cell)[0] < 0


def _sizes(cells: Iterable[str]) -> pl.Series:
    sizes = pl.Series([_signed(cell)[1] for cell in cells], dtype=pl.String)
    return numbers.undecorated(sizes).str.strip_chars_end("KMB")


def _signed(cell: str) -> tuple[int, str]:
    if _PLAIN.fullmatch(cell):
        return 1, cell
    cell = re.sub(r"(?<=\d) ?k$", "K", cell.strip(" %"))
    if found := _BRACKETED.fullmatch(cell) or _MINUS.fullmatch(cell):
        return -1, "".join(filter(None, found.groups()))
    return 1, cell.removeprefix("+")
