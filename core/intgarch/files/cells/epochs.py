"""Stamps that are plain numbers: epochs in any unit, and spreadsheets' serial dates."""

import polars as pl

from intgarch.files.cells import numbers
from intgarch.files.cells.dates import possible_dates
from intgarch.units import DAY

UNITS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
EPOCH_FORMS = ("epoch", *UNITS)

_SERIAL_OF_1970 = 25_569
_FIRST_SERIAL, _LAST_SERIAL = 10_000, 80_000  # the years 1927 and 2119
# The years 1980 and 2128, in seconds. A number falls between them in at most one unit.
_RECENT, _LATEST = 315_532_800, 5 * 10**9


def form_of(sample: pl.Series, text_first: bool = False) -> str | None:
    """`epoch` or `excel` for a column of such numbers, and None for text, such as 20200102."""
    cells = sample.filter(~numbers.is_blank(sample)).str.strip_chars()
    values = _values(cells).drop_nulls()
    if len(values) <= len(cells) / 2:
        return None
    compact = cells.str.extract(
        r"^(\d{6}|\d{8})$|^(?:19|20)\d{6}\.0+$|^((?:19|20)\d{6})(?:\d{4}|\d{6}|\d{9})$", 0
    )
    if sum(bool(possible_dates(text[:8])) for text in compact.drop_nulls()) > 0.9 * len(values):
        return None
    if values.is_between(_FIRST_SERIAL, _LAST_SERIAL).sum() > len(values) / 2:
        return "excel"
    return "epoch" if (values.abs() > 10**8).any() and not text_first else None


def parse(cells: pl.Series, form: str) -> pl.Series:
    """Nanoseconds since 1970."""
    values = _values(cells) if cells.dtype == pl.String else cells
    if form == "excel":
        serials = values.set(~values.is_between(1, _LAST_SERIAL), None)
        return days_to_nanoseconds(serials) - _SERIAL_OF_1970 * DAY
    if form in UNITS:
        return _scaled(values, UNITS[form])
    least, most = values.min(), values.max()
    if isinstance(least, int | float) and isinstance(most, int | float):
        unit = _unit_of(most)
        if least * unit >= _RECENT * UNITS["s"]:
            return _scaled(values, unit)
    # Archives have changed their unit from one row to the next, as Binance's did in 2025.
    usual = _unit_of(values.abs().quantile(0.9) or 0)
    each = [_scaled(values, unit) for unit in UNITS.values()]
    recent = pl.select(pl.coalesce(s.set(s < _RECENT * UNITS["s"], None) for s in each)).to_series()
    has_old = recent.null_count() - values.null_count() > len(values) / 100
    return _scaled(values, usual) if has_old else recent


def days_to_nanoseconds(days: pl.Series) -> pl.Series:
    """A spreadsheet keeps time to the millisecond, so what is finer is rounding error."""
    milliseconds = (days.cast(pl.Float64, strict=False) * (DAY // 10**6)).round()
    return milliseconds.cast(pl.Int64, strict=False) * 10**6


def is_rounded(sample: pl.Series) -> bool:
    """Whether a spreadsheet has cut these epochs to six digits, as in 1.78019E+12."""
    return sample.str.contains(r"^\d(?:[.,]\d{1,5})?[eE]\+?\d\d$").sum() > 0.9 * len(sample)


def _values(cells: pl.Series) -> pl.Series:
    text = numbers.digits(cells, numbers.likeliest_mark(cells.head(100)))
    whole, values = text.cast(pl.Int64, strict=False), text.cast(pl.Float64, strict=False)
    return whole if whole.null_count() == values.null_count() else numbers.parse(values, ".")


def _unit_of(size: float) -> int:
    return next((unit for unit in UNITS.values() if size * unit < _LATEST * UNITS["s"]), 1)


def _scaled(values: pl.Series, unit: int) -> pl.Series:
    bound = _LATEST * UNITS["s"] // unit
    within = values.is_between(-bound, bound)
    if not within.all():
        values = values.set(~within, None)
    if values.dtype.is_integer():
        return values * unit
    # A float holds a stamp of our time to about a quarter of a microsecond.
    return (values * (unit / 1000)).round().cast(pl.Int64) * 1000
