"""Times of day in text, alone or after a date."""

import polars as pl

from intgarch.files.cells import epochs
from intgarch.files.cells.zones import offset_named
from intgarch.units import DAY, HOUR, MINUTE, SECOND

_AFTERNOON, _MORNING = r"p\.?\s?m\b\.?|오후|下午|午後", r"a\.?\s?m\b\.?|오전|上午|午前"
_STAMP = (
    r"(?i)^(?<day>|.*?[^\d:])"
    r"(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,:](?<fraction>\d*))?)?"
    rf"\s*(?:{_AFTERNOON}|{_MORNING})?\s*(?<zone>.*)$"
)
# Stamps whose time has no colons or is not last, and what each is rewritten to.
_RESPELLINGS = (
    (r"^(\d{8})[ T_-]?(\d\d)(\d\d)(\d\d)[ .]?(\d*)", "${1} ${2}:${3}:${4}.${5}"),
    (r"^(\d{8})[ T_-]?(\d\d)(\d\d)$", "${1} ${2}:${3}"),
    (r"^(\S{8,}) (\d{1,2})\.(\d\d)\.(\d\d)$", "${1} ${2}:${3}:${4}"),
    (r"^(\S{8,}) (\d{1,2})\.(\d\d)$", "${1} ${2}:${3}"),
    (r"(?i) (\d{1,2})[- ]?([ap]m)$", " ${1}:00 ${2}"),
    (r"^(.*) (\d\d:\d\d:\d\d(?: [A-Z]+)?) (\d{4})$", "${1} ${3} ${2}"),
)
# A workbook gives a time of day the date on which its calendar starts.
_WITH_COLONS = r"^(?:1899-12-3\d )?\d\d?:\d\d"
_TO_THE_NANOSECOND = r"^[0-2]\d[0-5]\d[0-5]\d{10}$"
_AS_A_NUMBER = r"^\d{1,9}$|^\d{12}$|^\d{5,6}\.\d+$|^0[.,]\d+$"


def may_be_clock(cells: pl.Series) -> bool:
    pattern = f"{_WITH_COLONS}|{_TO_THE_NANOSECOND}|{_AS_A_NUMBER}"
    return cells.str.contains(pattern).sum() > len(cells) / 2


def is_clock(cells: pl.Series) -> bool:
    """Whether these are times of day that cannot be anything else."""
    return cells.str.contains(f"{_WITH_COLONS}|{_TO_THE_NANOSECOND}").sum() > len(cells) / 2


def split(cells: pl.Series) -> pl.DataFrame:
    """Each stamp's `day` as text, its `clock` in nanoseconds and its `offset`.

    The clock is 0 where there is none, and null where it is impossible.
    """
    text = cells.cast(pl.String).str.strip_chars(" \t\u00a0'\"=")
    if not text.str.contains(":", literal=True).all() or text.str.contains(r" \d{4}$").any():
        for pattern, replacement in _RESPELLINGS:
            text = text.str.replace(pattern, replacement)
    parts = text.str.extract_groups(_STAMP).struct.unnest().with_columns(text=text)
    hour, minute, second = (
        pl.col(name).cast(pl.Int64, strict=False).fill_null(0)
        for name in ("hour", "minute", "second")
    )
    fraction = pl.col("fraction").str.pad_end(9, "0").str.head(9).cast(pl.Int64, strict=False)
    hour = (
        pl.when(pl.col("text").str.contains(f"(?i){_AFTERNOON}"))
        .then(hour % 12 + 12)
        .when(pl.col("text").str.contains(f"(?i){_MORNING}"))
        .then(hour % 12)
        .otherwise(hour)
    )
    clock = hour * HOUR + minute * MINUTE + second * SECOND + fraction.fill_null(0)
    offsets = {zone: offset_named(zone) for zone in parts["zone"].drop_nulls().unique()}
    return parts.select(
        day=pl.col("day").fill_null(pl.col("text")).str.strip_chars(" T,"),
        clock=pl.when((clock <= DAY) & (minute < 60) & (second <= 60)).then(clock),
        offset=looked_up("zone", offsets),
    )


def digits_of(cells: pl.Series) -> int:
    """The number of digits in times such as 093000, counting leading zeros that were dropped.

    The result is 0 for a spreadsheet's own times, which are fractions of a day.
    """
    if cells.str.contains(r"^\s*0[.,]\d").any():
        return 0
    longest = max(cells.str.extract(r"^\s*(\d+)").str.len_bytes().drop_nulls().unique(), default=0)
    return next((width for width in (4, 6, 9, 12) if longest <= width), 15)


def parse(cells: pl.Series, digits: int) -> pl.DataFrame:
    """The `clock` and `offset` in a column that holds only the time, as 9:30 or 093000."""
    text = cells.cast(pl.String).str.strip_chars().fill_null("")
    if not (quick := text.str.to_time("%H:%M:%S%.f", strict=False)).has_nulls():
        return _without_zone(quick.cast(pl.Int64))
    if not text.str.contains(":", literal=True).any():
        if not digits:
            return _without_zone(epochs.days_to_nanoseconds(text.str.replace(",", ".")))
        padded = text.str.replace(r"^(\d{5})\.", "0${1}.").str.zfill(digits).str.pad_end(6, "0")
        text = padded.str.replace(r"^(\d\d)(\d\d)(\d\d)\.?", "${1}:${2}:${3}.")
    is_time = text.str.contains(r":|^$")
    return split(text).select("offset", clock=pl.when(is_time).then("clock"))


def _without_zone(clock: pl.Series) -> pl.DataFrame:
    return clock.to_frame("clock").with_columns(offset=pl.lit(None, pl.Int64))


def looked_up(column: str, values: dict[str, int | None]) -> pl.Expr:
    keys = pl.Series(list(values), dtype=pl.String)
    numbers = pl.Series(list(values.values()), dtype=pl.Int64)
    return pl.col(column).replace_strict(keys, numbers, default=None, return_dtype=pl.Int64)
