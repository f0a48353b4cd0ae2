"""The parts of a calendar's name."""

import re
from collections.abc import Callable, Sequence
from datetime import date, time
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from intgarch.errors import InputError
from intgarch.market.calendars.adjusted import Adjustments, Hours
from intgarch.market.ticks import AUCTION_WINDOW
from intgarch.units import HOUR, MINUTE, SECOND
from intgarch.wording import did_you_mean

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_UNITS = {"": SECOND, "s": SECOND, "m": MINUTE, "h": HOUR}


def parse_adjustments(words: Sequence[str]) -> Adjustments:
    """From words such as `holidays=2026-01-15,2026-03-03` and `auction=10m`."""
    parsers: dict[str, Callable[[str], Any]] = {
        "sessions": lambda text: dict(map(_session, text.split(","))),
        "holidays": lambda text: frozenset(map(_day, text.split(","))),
        "auction": _auction,
        "night_session": _switch,
        "find_sessions": _switch,
    }
    values = {}
    for word in words:
        key, _, text = word.partition("=")
        if key not in parsers:
            raise InputError(
                f"A calendar has no setting called {key!r}.{did_you_mean(key, parsers)} Use "
                f"{', '.join(parsers)}, as in 'XNSE holidays=2026-01-15,2026-03-03'."
            )
        if key in values:
            raise InputError(f"{key} is given twice. Give it once, with commas between its days.")
        values[key] = parsers[key](text)
    return Adjustments(**values)


def parse_zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"There is no time zone called {name!r}.{did_you_mean(name, available_timezones())} "
            "Give an IANA name, such as America/New_York."
        ) from None


def parse_time_of_day(text: str) -> time:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?", text)
    if match is None:
        raise InputError(f"{text!r} is not a time of day. Write it as 17:00 or 17:00:00.")
    return time(int(match[1]), int(match[2]), int(match[3] or 0))


def parse_weekdays(names: Sequence[str]) -> set[int]:
    numbers: set[int] = set()
    for part in ",".join(names).split(","):
        first, _, last = part.partition("-")
        start = _weekday_number(first)
        length = (_weekday_number(last or first) - start) % 7 + 1
        numbers.update((start + step) % 7 for step in range(length))
    return numbers


def _weekday_number(name: str) -> int:
    prefix = name.strip().lower()
    for number, weekday in enumerate(WEEKDAYS):
        if len(prefix) >= 3 and weekday.startswith(prefix):
            return number
    raise InputError(f"{name!r} is not a weekday. Use names, such as mon,tue or mon-fri.")


def _day(text: str) -> date:
    try:
        if re.fullmatch(r"(19|2[01])\d\d-\d\d-\d\d", text):
            return date.fromisoformat(text)
    except ValueError:
        pass
    raise InputError(f"{text!r} is not a day. Write it as 2026-01-15.")


def _session(text: str) -> tuple[date, Hours | None]:
    day, has_hours, hours = text.partition("T")
    if not has_hours:
        return _day(day), None
    opens, has_end, closes = hours.partition("-")
    if not has_end:
        raise InputError(f"The session {text!r} has no end. Write it as 2026-11-08T18:00-19:15.")
    return _day(day), (parse_time_of_day(opens), parse_time_of_day(closes))


def _auction(text: str) -> int:
    match = re.fullmatch(r"(\d{1,4})([smh]?)", text)
    if match is None or (length := int(match[1]) * _UNITS[match[2]]) > AUCTION_WINDOW:
        raise InputError(f"An auction cannot last {text!r}. Give up to an hour, as in 10m or 30s.")
    return length


def _switch(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise InputError(f"{text!r} is neither true nor false.")
    return text.lower() == "true"
