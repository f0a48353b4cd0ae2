"""Times are whole nanoseconds since 1970 in UTC, so that no stamp is rounded across a boundary."""

from datetime import UTC, date, datetime, timedelta

MILLISECOND = 10**6
SECOND = 1000 * MILLISECOND
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_nanoseconds(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND * 1000


def to_datetime(time: int) -> datetime:
    return _EPOCH + timedelta(microseconds=time // 1000)


def day_number(day: date) -> int:
    """Days since 1970, as numpy and polars count them."""
    return day.toordinal() - _EPOCH.toordinal()


def to_rfc_3339(moment: datetime) -> str:
    """A moment in UTC, to the millisecond."""
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
