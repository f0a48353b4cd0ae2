"""A day that a person or a program has named."""

from datetime import date, datetime

from intgarch.errors import InputError


def parse_day(day: date | str) -> date:
    if isinstance(day, datetime):
        day = day.date().isoformat()
    try:
        return date.fromisoformat(str(day))
    except ValueError:
        raise InputError(f"{str(day)[:40]!r} is not a date. Write it as 2024-06-10.") from None
