"""Dates with or without a time of day: text, epochs and spreadsheet serials.

A stamp is parsed to `wall`, the nanoseconds since 1970 on the clock as it was written, and
`offset`, how far that clock is ahead of UTC, which is null where the file does not say.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date

import polars as pl

from intgarch.errors import InputError
from intgarch.files import dates, epochs
from intgarch.files.zones import offset_named
from intgarch.units import DAY, HOUR, MINUTE, SECOND

_EPOCH = date(1970, 1, 1)
_ISO = re.compile(r"\d{4}([-./])\d\d\1\d\d(?:([T ])\d\d:\d\d(:\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?")
_AFTERNOON, _MORNING = r"p\.?\s?m\b\.?|오후|下午|午後", r"a\.?\s?m\b\.?|오전|上午|午前"
_CLOCK = (
    r"(?<hour>\d{1,2}):(?<minute>\d\d)(?::(?<second>\d\d)(?:[.,:](?<fraction>\d+))?)?"
    rf"\s*(?:{_AFTERNOON}|{_MORNING})?"
)
_STAMP = rf"(?i)^(?<day>|.*?[^\d:]){_CLOCK}\s*(?<zone>.*)$"
# Times of day without colons, and what each is rewritten to.
_RESPELLINGS = (
    (r"^(\d{8})[ T_-]?(\d\d)(\d\d)(\d\d)\.?(\d*)", "${1} ${2}:${3}:${4}.${5}0"),
    (r"^(\d{8})[ T_-]?(\d\d)(\d\d)$", "${1} ${2}:${3}"),
    (r"^(\S{8,}) (\d{1,2})\.(\d\d)\.(\d\d)$", "${1} ${2}:${3}:${4}"),
    (r"^(\S{8,}) (\d{1,2})\.(\d\d)$", "${1} ${2}:${3}"),
    (r"(?i) (\d{1,2})[- ]?([ap]m)$", " ${1}:00 ${2}"),
    (r"^(.*) (\d\d:\d\d:\d\d(?: [A-Z]+)?) (\d{4})$", "${1} ${3} ${2}"),
)


@dataclass(frozen=True)
class Spelling:
    """How one column writes its stamps: as text in one of `dates.ORDERS`, or as numbers."""

    form: str

    @property
    def is_epoch(self) -> bool:
        return self.form in epochs.EPOCH_FORMS

    def parse(self, cells: pl.Series) -> pl.DataFrame:
        if isinstance(cells.dtype, pl.Datetime):
            return _from_datetimes(cells)
        if self.form not in dates.ORDERS:
            return _stamps(epochs.parse(cells, self.form), 0 if self.is_epoch else None)
        cells = cells.cast(pl.String)
        quick = _from_iso(cells)
        return _from_text(cells, self.form) if quick is None else quick


def spelling_of(
    sample: pl.Series, column: Callable[[], Iterable[pl.Series]], date_format: str | None
) -> Spelling:
    """Judge the kind of stamp from a sample and, where it takes that, the order from the column."""
    if date_format not in (None, *dates.ORDERS):
        return Spelling(str(date_format))
    if form := epochs.form_of(sample, text_first=date_format is not None):
        return Spelling(form)
    days = (_parts(cells.cast(pl.String))["day"].unique(maintain_order=True) for cells in column())
    return Spelling(date_format or dates.date_order(each.drop_nulls() for each in days))


def loosely(cells: pl.Series) -> pl.Series:
    """`wall` by whichever reading suits most cells, to tell whether a column holds stamps at all."""
    if form := epochs.form_of(cells):
        return epochs.parse(cells, form)
    if (quick := _from_iso(cells)) is not None:
        return quick["wall"]
    parts = _clock(_parts(cells))
    return min(
        (_in_order(parts, order)["wall"] for order in dates.ORDERS), key=pl.Series.null_count
    )


def has_times(wall: pl.Series) -> bool:
    return (wall % DAY != 0).any()


def times_of_day(cells: pl.Series, most_digits: int) -> pl.DataFrame:
    """A column that holds only the time, as 9:30, 093000 or a spreadsheet's fraction of a day."""
    text = cells.cast(pl.String).str.strip_chars()
    if text.str.contains(":", literal=True).any():
        return _clock(_parts(text)).select(wall="clock", offset="offset")
    if not most_digits:
        return _stamps(epochs.days_to_nanoseconds(text.str.replace(",", ".")), None)
    width = next((each for each in (4, 6, 9, 12) if most_digits <= each), 15)
    padded = text.str.zfill(width).str.pad_end(7, "0")
    return times_of_day(padded.str.replace(r"^(\d\d)(\d\d)(\d\d)\.?", "${1}:${2}:${3}."), 0)


def _stamps(wall: pl.Series, offset: int | None) -> pl.DataFrame:
    return wall.to_frame("wall").with_columns(offset=pl.lit(offset, pl.Int64))


def _from_datetimes(cells: pl.Series) -> pl.DataFrame:
    wall = cells.dt.replace_time_zone(None).dt.epoch("ns")
    if getattr(cells.dtype, "time_zone", None) is None:
        return _stamps(wall, None)
    return pl.DataFrame({"wall": wall, "offset": wall - cells.dt.epoch("ns")})


def _from_iso(cells: pl.Series) -> pl.DataFrame | None:
    """The quick way, if every cell is year first and spelled like the first one."""
    match = _ISO.fullmatch(str(cells.first()))
    if match is None:
        return None
    between, before_time, seconds, zone = match.groups()
    pattern = f"%Y{between}%m{between}%d"
    if before_time:
        pattern += f"{before_time}%H:%M{':%S%.f' if seconds else ''}"
    if zone and not cells.str.ends_with(zone).all():
        return None
    parsed = cells.str.strip_suffix(zone or "").str.to_datetime(pattern, strict=False)
    if parsed.has_nulls() or not parsed.dt.year().is_between(1700, 2199).all():
        return None
    if seconds and len(seconds) > len(":00.000000"):
        parsed = cells.str.strip_suffix(zone or "").str.to_datetime(pattern, time_unit="ns")
    return _stamps(parsed.dt.epoch("ns"), offset_named(zone or ""))


def _parts(cells: pl.Series) -> pl.DataFrame:
    text = cells.str.strip_chars(" \t\u00a0'\"=")
    if not text.str.contains(":", literal=True).all() or text.str.contains(r" \d{4}$").any():
        for pattern, replacement in _RESPELLINGS:
            text = text.str.replace(pattern, replacement)
    parts = text.str.extract_groups(_STAMP).struct.unnest()
    return parts.with_columns(pl.col("day").fill_null(text).str.strip_chars(" T,"), text=text)


def _clock(parts: pl.DataFrame) -> pl.DataFrame:
    hour, minute = (pl.col(name).cast(pl.Int64, strict=False) for name in ("hour", "minute"))
    second = pl.col("second").cast(pl.Int64, strict=False).fill_null(0)
    fraction = pl.col("fraction").str.pad_end(9, "0").str.head(9).cast(pl.Int64, strict=False)
    half = pl.col("text").str.contains
    hour = (
        pl.when(half(f"(?i){_AFTERNOON}"))
        .then(hour % 12 + 12)
        .when(half(f"(?i){_MORNING}"))
        .then(hour % 12)
        .otherwise(hour)
    )
    clock = hour * HOUR + minute * MINUTE + second * SECOND + fraction.fill_null(0)
    offsets = {zone: offset_named(zone) for zone in parts["zone"].drop_nulls().unique()}
    return parts.with_columns(
        clock=pl.when((clock <= DAY) & (minute < 60) & (second <= 60)).then(clock),
        offset=_looked_up("zone", offsets),
    )


def _from_text(cells: pl.Series, order: str) -> pl.DataFrame:
    parts = _clock(_parts(cells))
    for text in parts["day"].drop_nulls().unique(maintain_order=True):
        found = dates.readings(text)
        if found and order not in found:
            raise InputError(
                f"The date {text} cannot be read as {order}. If the column mixes day-first and "
                "month-first dates, a spreadsheet has ruined it: export it again. Otherwise give "
                f"--date-format {next(iter(found))}."
            )
    return _in_order(parts, order)


def _in_order(parts: pl.DataFrame, order: str) -> pl.DataFrame:
    days = {text: dates.readings(text).get(order) for text in parts["day"].drop_nulls().unique()}
    starts = {text: day and (day - _EPOCH).days * DAY for text, day in days.items()}
    clock = pl.when(pl.col("hour").is_null()).then(0).otherwise("clock")
    return parts.select(wall=_looked_up("day", starts) + clock, offset="offset")


def _looked_up(column: str, values: dict[str, int | None]) -> pl.Expr:
    keys, numbers = pl.Series(list(values), dtype=pl.String), list(values.values())
    return pl.col(column).replace_strict(
        keys, pl.Series(numbers, dtype=pl.Int64), default=None, return_dtype=pl.Int64
    )
