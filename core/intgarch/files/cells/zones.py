"""Time zones, as files and users name them."""

import re

import polars as pl

from intgarch.errors import InputError
from intgarch.market.calendars import rolling_calendar
from intgarch.units import HOUR, MINUTE

# Only names with one meaning: CST, IST and BST each have several.
_HOURS_AHEAD = {"Z": 0, "UTC": 0, "GMT": 0, "EST": -5, "EDT": -4, "HKT": 8, "JST": 9}
_HOURS_AHEAD |= {"CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_OFFSET = re.compile(r"(?:UTC|GMT)?\s?([+-])(\d\d?):?(\d\d)?\b")


def offset_named(zone: str) -> int | None:
    """How far ahead of UTC a zone is, if its name alone says so.

    >>> offset_named("GMT-0500 (Eastern Standard Time)") / HOUR, offset_named("Europe/Paris")
    (-5.0, None)
    """
    if match := _OFFSET.match(zone.upper()):
        return int(f"{match[1]}1") * (int(match[2]) * HOUR + int(match[3] or 0) * MINUTE)
    hours = _HOURS_AHEAD.get(zone.upper())
    return None if hours is None else hours * HOUR


def check_zone(zone: str) -> None:
    if offset_named(zone) is None:
        rolling_calendar(zone, "00:00", None)
        try:
            pl.Series([0]).cast(pl.Datetime).dt.replace_time_zone(zone)
        except pl.exceptions.PolarsError:
            raise InputError(f"{zone!r} is not a zone's IANA name, such as Asia/Tokyo.") from None


def to_utc(wall: pl.Expr, zone: str) -> pl.Expr:
    """A time that a clock change repeats is taken as the earlier; one that it skips is null."""
    if (offset := _fixed(zone)) is not None:
        return wall - offset
    local = wall.cast(pl.Datetime("ns")).dt
    return local.replace_time_zone(zone, ambiguous="earliest", non_existent="null").dt.epoch("ns")


def to_wall(time: pl.Expr, zone: str) -> pl.Expr:
    if (offset := _fixed(zone)) is not None:
        return time + offset
    local = time.cast(pl.Datetime("ns", "UTC")).dt.convert_time_zone(zone)
    return local.dt.replace_time_zone(None).dt.epoch("ns")


def _fixed(zone: str) -> int | None:
    # CET and EET are fixed offsets in a stamp, but as --timezone they follow summer time.
    return None if zone in ("CET", "EET") else offset_named(zone)
