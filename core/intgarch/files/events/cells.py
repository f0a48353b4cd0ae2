"""An event's date, time and kind, as calendars spell them."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import polars as pl

from intgarch.files.cells import clocks
from intgarch.files.cells.stamps import StampReader
from intgarch.files.column_names import name_key
from intgarch.market.events import EARNINGS
from intgarch.units import DAY, SECOND

_EPOCH = datetime(1970, 1, 1)
_LONGEST_KIND = 32

# Each pattern must match all the letters and digits of a cell.
_WORDS = {
    "pre": r"(time)?(pre|before)(the)?(market|mkt|hours)?(open(s|ing)?)?(bell)?|bmo|bto|am|morning"
    r"|(during|intra)(the)?(market|day|session)?(hours|trading)?|dmh|dmt",
    "post": r"(time)?(post|after)(the)?(market|mkt|hours)?(clos(e|es|ing))?(bell)?|amc|ah|pm"
    r"|evening",
    "": r"(time)?not(supplied|specified|available)|tns|tas|tb[acd]|unknown|unspecified|na[nt]?|none"
    r"|null|",
}
_BARE_HOUR = re.compile(r"(?i)(?<![\d:.])(\d{1,2}) ?([ap]\.?m)")
_GLUED_ZONE = re.compile(r"(?<=[AP]M)(?=[A-Z]{3}$)")
_ZONE = re.compile(r"(?i):\d\d(?:\.\d+)?\s*(?:[ap]\.?\s?m\.?)?\s*(.*)$")
# These name the zone of the US exchanges, whatever the season.
_EASTERN = ("", "et", "eastern", "easterntime")
# A report whose time is not known is stamped at midnight or, by Yahoo in winter, at three o'clock.
_PLACEHOLDER = re.compile(r"00:00.*|15:00-05:00")
_NO_DATE = re.compile(
    rf"{_WORDS['']}|0+|nodate|pending|unconfirmed|(q[1-4]|h[12]|early|mid|late|tb[acd]).*"
    r"|(tobe|not(yet)?)(announced|confirmed|decided|determined|scheduled|set)"
)
_REPORT = re.compile(r"\b(earnings?|eps|(annual|quarterly|interim|financial|q[1-4]) results)\b")
_WAGES = re.compile(r"\b(average|hourly|weekly|real|cash) earnings\b")
_ALSO_A_REPORT = re.compile(r"results|(q[1-4]|h[12]|fy) ?(fy)? ?\d*")


def read_dates(texts: Sequence[str], date_format: str | None) -> list[tuple[date, str] | None]:
    """Each cell's date with its clock time, if it has one, or None where it is no date."""
    cells = pl.Series([_with_minutes(text) for text in texts], dtype=pl.String)
    stamps = StampReader(cells, lambda _: iter([cells]), date_format, None).parse(cells, None)
    found: list[tuple[date, str] | None] = []
    for text, (wall, offset) in zip(cells, stamps.select("wall", "offset").rows(), strict=True):
        if wall is None or not _has_known_zone(text, offset):
            found.append(None)
        else:
            day = (_EPOCH + timedelta(days=wall // DAY)).date()
            clock = _clock(wall % DAY, offset) if wall % DAY else ""
            found.append((day, clock))
    return found


def read_time(text: str) -> str | None:
    """`pre`, `post`, a clock time, empty if it is not known, or None if it cannot be read.

    >>> [read_time(each) for each in ("Before Market Open", "time-after-hours", "4:30 PM EDT")]
    ['pre', 'post', '16:30-04:00']
    """
    for time, pattern in _WORDS.items():
        if re.fullmatch(pattern, name_key(text)):
            return time
    text = _with_minutes(text)
    # A bare 4 could be the morning or the afternoon.
    if len(text) < len("930") or not clocks.may_be_clock(cells := pl.Series([text])):
        return None
    clock, offset = clocks.parse(cells, clocks.digits_of(cells)).select("clock", "offset").row(0)
    if clock is None or clock >= DAY or not _has_known_zone(text, offset):
        return None
    return _clock(clock, offset)


def in_zone(day: date, time: str, zone: str) -> str | None:
    """A bare clock time with the zone's offset on that day, or None if the zone is not known.

    >>> in_zone(date(2024, 5, 22), "13:30", "America/Los_Angeles")
    '13:30-07:00'
    """
    if not (zone and re.fullmatch(r"\d\d:\d\d", time)):
        return time
    try:
        moment = datetime.fromisoformat(f"{day}T{time}").replace(tzinfo=ZoneInfo(zone))
    except (LookupError, ValueError, OSError):
        return read_time(f"{time} {zone}")
    return moment.isoformat(timespec="minutes").partition("T")[2]


def read_kind(text: str) -> str | None:
    """One word in lower case, or None if the text cannot be made one.

    >>> [read_kind(each) for each in ("", "FOMC", "Investor Day", "Q3 Earnings Call")]
    ['earnings', 'fomc', 'investor_day', 'earnings']
    """
    words = unicodedata.normalize("NFKC", text).casefold().rstrip(".").split()
    phrase = " ".join(words)
    if not words or _REPORT.search(_WAGES.sub("", phrase)) or _ALSO_A_REPORT.fullmatch(phrase):
        return EARNINGS
    kind = "_".join(words)
    return kind if re.fullmatch(r"\w[\w./&-]*", kind) and len(kind) <= _LONGEST_KIND else None


def is_undated(text: str) -> bool:
    """Whether a cell says that there is no date yet, as against holding a garbled one.

    >>> [is_undated(each) for each in ("", "TBA", "0000-00-00", "Q3 2024", "2024-13-45", "ABC")]
    [True, True, True, True, False, False]
    """
    return _NO_DATE.fullmatch(name_key(text)) is not None


def is_placeholder(clock: str, kind: str) -> bool:
    return kind == EARNINGS and _PLACEHOLDER.fullmatch(clock) is not None


def _with_minutes(text: str) -> str:
    return _BARE_HOUR.sub(r"\1:00 \2", _GLUED_ZONE.sub(" ", text))


def _has_known_zone(text: str, offset: int | None) -> bool:
    if offset is not None:
        return abs(offset) < DAY
    zone = _ZONE.search(text)
    return zone is None or name_key(zone[1]).strip("0123456789") in _EASTERN


def _clock(nanoseconds: int, offset: int | None) -> str:
    zone = None if offset is None else timezone(timedelta(seconds=offset // SECOND))
    # A spreadsheet's fraction of a day can fall a hair short of its minute.
    moment = _EPOCH + timedelta(seconds=min(round(nanoseconds / SECOND), DAY // SECOND - 1))
    return moment.time().replace(tzinfo=zone).isoformat("minutes")
