"""Dates with or without a time of day: text, epochs and spreadsheet serials.

A stamp is parsed to `wall`, the nanoseconds since 1970 on the clock as it was written, and
`offset`, how far that clock is ahead of UTC, which is null where the file does not say.
"""

import re
from collections.abc import Callable, Iterator
from functools import cached_property

import polars as pl

from intgarch.errors import InputError
from intgarch.files.cells import clocks, dates, epochs
from intgarch.files.cells.zones import offset_named
from intgarch.units import DAY, day_number

_ISO = re.compile(
    r"\d{4}([-./])\d\d\1\d\d(?:([T ])\d\d:\d\d(:\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?", re.ASCII
)


class StampReader:
    """Parses one file's stamps. `sample` is the start of the date column, and shows their kind.

    `cells("date")` and `cells("time")` yield those columns in batches, to settle the date order.
    """

    def __init__(
        self,
        sample: pl.Series,
        cells: Callable[[str], Iterator[pl.Series]],
        date_format: str | None,
        file_name: str | None,
    ) -> None:
        self._cells, self._is_given = cells, date_format is not None
        self._only_day = _day_in(file_name, sample[0]) if clocks.is_clock(sample) else None
        if date_format not in (None, *dates.ORDERS):
            self._form = str(date_format)
        elif self._only_day is not None:
            self._form = "ymd"
        else:
            days = (_distinct(clocks.split(each)["day"]) for each in cells("date"))
            numeric = epochs.form_of(sample, text_first=date_format is not None)
            self._form = numeric or date_format or dates.date_order(days)
        self.is_epoch = self._form in epochs.EPOCH_FORMS

    def parse(self, days: pl.Series, times: pl.Series | None) -> pl.DataFrame:
        if self._only_day is not None:
            start, times = pl.lit(self._only_day), days
        elif times is None:
            return self._parse(days)
        else:
            # Parsed once for each run of the same date.
            runs = days.rle_id()
            start = pl.lit(self._parse(days.filter(runs.is_first_distinct()))["wall"].gather(runs))
        return clocks.parse(times, self._clock_digits).select(
            "offset", wall=start + pl.col("clock")
        )

    @cached_property
    def _clock_digits(self) -> int:
        return clocks.digits_of(next(self._cells("time" if self._only_day is None else "date")))

    def _parse(self, cells: pl.Series) -> pl.DataFrame:
        if isinstance(cells.dtype, pl.Datetime):
            return _from_datetimes(cells)
        if self._form not in dates.ORDERS:
            return _stamps(epochs.parse(cells, self._form), 0 if self.is_epoch else None)
        if (quick := _from_iso(cells)) is not None:
            return quick
        parts = clocks.split(cells)
        for text in _distinct(parts["day"]):
            if (found := dates.possible_dates(text)) and self._form not in found:
                # Without the option, the order is already the one that suits most dates.
                other = f" Otherwise give --date-format {next(iter(found))}." * self._is_given
                raise InputError(
                    f"The date {text} cannot be read as {self._form}. If the column mixes "
                    "day-first and month-first dates, a spreadsheet has ruined it: export it "
                    f"again.{other}"
                )
        return _in_order(parts, self._form)


def parse_any_form(cells: pl.Series) -> pl.Series:
    """`wall` in the format that suits most cells, to test whether they are stamps at all."""
    if form := epochs.form_of(cells):
        return epochs.parse(cells, form)
    if (quick := _from_iso(cells)) is not None:
        return quick["wall"]
    parts = clocks.split(cells)
    walls = (_in_order(parts, order)["wall"] for order in dates.ORDERS)
    return min(walls, key=pl.Series.null_count)


def has_times(wall: pl.Series) -> bool:
    return (wall % DAY != 0).any()


def _distinct(days: pl.Series) -> pl.Series:
    return days.drop_nulls().unique(maintain_order=True)


def _day_in(file_name: str | None, example: str) -> int:
    """The start of the day that a file of bare times is named after, as the NYSE's are."""
    if (day := dates.day_in_name(file_name or "")) is None:
        raise InputError(
            f"Its times, such as {example}, have no dates. Name the date's column with --columns "
            "date=NAME, or put the date in the file's name, as in trades_20240131.csv."
        )
    return day_number(day) * DAY


def _start_of(text: str, order: str) -> int | None:
    day = dates.possible_dates(text).get(order)
    return None if day is None else day_number(day) * DAY


def _stamps(wall: pl.Series, offset: int | None) -> pl.DataFrame:
    return wall.to_frame("wall").with_columns(offset=pl.lit(offset, pl.Int64))


def _from_datetimes(cells: pl.Series) -> pl.DataFrame:
    cells = cells.set(~cells.dt.year().is_between(dates.FIRST_YEAR, dates.LAST_YEAR), None)
    wall = cells.dt.replace_time_zone(None).dt.epoch("ns")
    if getattr(cells.dtype, "time_zone", None) is None:
        return _stamps(wall, None)
    return pl.DataFrame({"wall": wall, "offset": wall - cells.dt.epoch("ns")})


def _from_iso(cells: pl.Series) -> pl.DataFrame | None:
    """The fast path for ISO dates. It returns None unless all are spelled like the first."""
    match = _ISO.fullmatch(str(cells.first()))
    if match is None:
        return None
    between, before_time, seconds, zone = match.groups("")
    if not cells.str.contains(r"^(?:19|20)\d\d").all():
        return None
    # An offset may change within the column, with the clocks.
    zones = cells.str.tail(len(zone))
    offsets = {each: offset_named(each) for each in zones.unique().drop_nulls()} if zone else {}
    if any(offset is None or each[0] not in "Z+-" for each, offset in offsets.items()):
        return None
    pattern = f"%Y{between}%m{between}%d" + f"{before_time}%H:%M" * bool(before_time)
    texts = cells.str.head(-len(zone)) if zone else cells
    # Whole seconds are parsed several times as fast as those that may have a fraction.
    if seconds:
        pattern += ":%S%.f" if texts.str.len_bytes().max() != len("2024-01-31 09:30:00") else ":%S"
    parsed = texts.str.to_datetime(pattern, time_unit="ns", strict=False, cache=not before_time)
    if parsed.has_nulls():
        return None
    stamps = _stamps(parsed.dt.epoch("ns"), offset_named(zone))
    if len(offsets) > 1:
        stamps = stamps.with_columns(offset=zones.replace_strict(offsets, return_dtype=pl.Int64))
    return stamps


def _in_order(parts: pl.DataFrame, order: str) -> pl.DataFrame:
    starts = {text: _start_of(text, order) for text in _distinct(parts["day"])}
    return parts.select("offset", wall=clocks.looked_up("day", starts) + pl.col("clock"))
