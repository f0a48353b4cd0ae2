"""Numbers as people write them: either decimal mark, grouped thousands, currency signs."""

from collections import Counter
from collections.abc import Iterable

import polars as pl

from intgarch.errors import InputError

MARKS = ".,"

# A sign such as $, R$ or US$, a code such as USD, or a sign in an unknown code page.
_CURRENCY = (
    r"[A-Z]{0,2}[\p{Sc}\x{FFFD}]|[A-Z]{3}|GB[px]|zł|Kč|kr\.?|Rs\.?|Rp|Fr\.?|Ft|руб\.?|[円元원]"
)
_DECORATION = rf"""^[\s="']*(?:{_CURRENCY})*\s*|\s*(?:{_CURRENCY})*[\s";]*$|\p{{Cf}}"""
_SPACED_GROUP = r"[\s'’\x{FFFD}](\d{3})\b"
_SCALES = {"K": 1e3, "M": 1e6, "B": 1e9}
_RATIO = r"(?i)([\d.,]+)\s*(?::|/|-?for-?)\s*([\d.,]+)"
_PLAIN = r"^-?[0-9.,]*$"
_MISSING = r"(?i)^(?:[-–—.?]*|null|none|nan|nat|n\.?/?[ad]\.?|#.*|\\N)$"


def is_blank(cells: pl.Series) -> pl.Series:
    """Which cells say, in one way or another, that there is no value."""
    if cells.dtype != pl.String:
        return cells.is_null() | cells.is_nan() if cells.dtype.is_float() else cells.is_null()
    return cells.str.strip_chars().str.contains(_MISSING).fill_null(True)


def undecorated(cells: pl.Series) -> pl.Series:
    """Without padding, currency signs and the spaces or apostrophes that group thousands."""
    if cells.str.contains(_PLAIN).all():
        return cells
    cells = cells.str.normalize("NFKC").str.replace_all(_DECORATION, "")
    return cells.str.replace_all(_SPACED_GROUP, "${1}").str.replace("−", "-")


def digits(cells: pl.Series, decimal: str) -> pl.Series:
    """Each number as a program would write it. One that is wrongly grouped becomes null."""
    cells, grouping = undecorated(cells), _other(decimal)
    grouped = cells.str.contains(grouping, literal=True)
    if grouped.any():
        cells = cells.set(grouped & ~cells.str.contains(_grouped(grouping)), None)
        cells = cells.str.replace_all(grouping, "", literal=True)
    return cells if decimal == "." else cells.str.replace(",", ".", literal=True)


def parse(cells: pl.Series, decimal: str) -> pl.Series:
    """The cells as floats, with null for whatever is not a finite number.

    >>> parse(pl.Series(["1.234,5 €", "12,5", "1.23", "n/a"]), ",").to_list()
    [1234.5, 12.5, None, None]
    """
    if cells.dtype == pl.String:
        cells = digits(cells, decimal).cast(pl.Float64, strict=False)
    finite = cells.is_finite()
    return cells if finite.all() else cells.set(~finite, None)


def parse_amounts(cells: pl.Series, decimal: str) -> pl.Series:
    """Numbers that may be shortened, as volumes are.

    >>> parse_amounts(pl.Series(["1.5K", "2M", "0", "-"]), ".").to_list()
    [1500.0, 2000000.0, 0.0, None]
    """
    if cells.dtype != pl.String:
        return parse(cells, decimal)
    scale = cells.str.tail(1).replace_strict(_SCALES, default=1.0)
    return parse(cells.str.strip_chars_end("".join(_SCALES)), decimal) * scale


def parse_ratios(cells: pl.Series, decimal: str) -> pl.Series:
    """The cells of a column of splits, in which a blank means that there was none.

    >>> parse_ratios(pl.Series(["1.25", "3:2", "1/20", "2-for-1", "", "train"]), ".").to_list()
    [1.25, 1.5, 0.05, 2.0, 1.0, None]
    """
    new, old = cells.str.extract_groups(_RATIO).struct.unnest()
    ratios = (parse(new, decimal) / parse(old, decimal)).fill_null(parse(cells, decimal))
    return ratios.set(is_blank(cells), 1.0)


def votes(cells: pl.Series) -> Counter[str]:
    """For each decimal mark, how many cells are a number with it and not with the other."""
    cells = undecorated(cells)
    fits = {mark: parse(cells, mark).is_not_null() for mark in MARKS}
    return +Counter({mark: int((fits[mark] & ~fits[_other(mark)]).sum()) for mark in MARKS})


def likeliest_mark(cells: pl.Series) -> str:
    return max(MARKS, key=votes(cells).__getitem__)


def decimal_mark(prices: Iterable[pl.Series], others: pl.Series, european: bool) -> str:
    """The decimal mark, from the first price that settles it or else from the `others` cells.

    In a file that looks `european`, even a point is not taken for the decimal mark without proof.
    """
    example, whole_hundreds = None, False
    for cells in map(undecorated, prices):
        if votes(cells):
            return likeliest_mark(cells)
        marked = cells.filter(cells.str.contains(r"^\d{1,3}[.,]\d{3}$"))
        example = example or marked.first()
        whole_hundreds |= cells.str.contains(r"^\d{3}$").any()
    if example is None:
        return "."
    hints = votes(others.str.replace(r"\s*[%KMB]$", ""))
    if len(hints) == 1:
        return hints.popitem()[0]
    # Yen rates and gilts have three decimals throughout, but beside 980, 1.020 may mean 1020.
    text = str(example)
    if "." in text and not european and not (whole_hundreds and float(text) < 50):
        return "."
    raise InputError(
        f"The price {text} could be {text[:-4]}{text[-3:]} or about {int(text[:-4])}, and no other "
        "settles it. Name the decimal mark with --decimal point or --decimal comma."
    )


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _grouped(grouping: str) -> str:
    # Groups of two are India's lakhs and crores.
    g, d = f"[{grouping}]", f"[{_other(grouping)}]"
    return rf"^[-+]?[1-9](?:\d{{0,2}}(?:{g}\d{{3}})*|\d?(?:{g}\d\d)+){g}\d{{3}}(?:{d}\d*)?$"
