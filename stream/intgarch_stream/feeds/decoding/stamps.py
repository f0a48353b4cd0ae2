"""Reading a venue's timestamp as whole nanoseconds."""

import re
from datetime import UTC, datetime, tzinfo
from functools import lru_cache

from intgarch.units import to_nanoseconds

# The unit shows in the size: each range below runs from the year 1973 to the year 5138.
FIRST_MILLISECONDS, FIRST_MICROSECONDS, FIRST_NANOSECONDS = 10**11, 10**14, 10**17

_RFC_3339 = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d)(?:\.(\d{1,9})\d*)?([Zz]|[+-]\d\d(?::?\d\d)?)", re.ASCII
)


_LOCAL_TIME = re.compile(
    r"(\d{4})[-./]?(\d\d)[-./]?(\d\d)[Tt -](\d\d):(\d\d):(\d\d)(?:\.(\d{1,9})\d*)?", re.ASCII
)


def parse_local_time(stamp: object, zone: tzinfo, near: int) -> int:
    """`parse_time`, and text with no zone as well. In an hour that comes twice, `near` decides."""
    if type(stamp) is not str or not (match := _LOCAL_TIME.fullmatch(stamp)):
        return parse_time(stamp)
    year, month, day, hour, minute, second = map(int, match.groups()[:6])
    local = datetime(year, month, day, hour, minute, second, tzinfo=zone)
    try:
        readings = [to_nanoseconds(local.replace(fold=fold).astimezone(UTC)) for fold in (0, 1)]
    except OverflowError:
        raise ValueError("not a time") from None
    return min(readings, key=lambda time: abs(time - near)) + int((match[7] or "").ljust(9, "0"))


def parse_time(stamp: object) -> int:
    """Read epoch s, ms, µs or ns, as a number or as text, or RFC 3339; else raise `ValueError`."""
    if type(stamp) is str:
        if match := _RFC_3339.fullmatch(stamp):
            second, fraction, offset = match.groups("")
            return _whole_second(second, offset) + int(fraction.ljust(9, "0"))
        stamp = int(stamp) if stamp.isdigit() else float(stamp)
    if not (type(stamp) is int or type(stamp) is float) or not 0 <= stamp < 2**63:
        raise ValueError("not a time")
    if stamp >= FIRST_NANOSECONDS:
        return int(stamp)
    if stamp >= FIRST_MICROSECONDS:
        return int(stamp) * 1000
    # A float's digits end at about a microsecond; what follows is noise.
    return round(stamp * (1000 if stamp >= FIRST_MILLISECONDS else 1_000_000)) * 1000


@lru_cache(maxsize=256)
def _whole_second(second: str, offset: str) -> int:
    return to_nanoseconds(datetime.fromisoformat((second + offset).upper()))
