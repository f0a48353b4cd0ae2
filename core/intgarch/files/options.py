"""What a user can say about a file, where the reader would otherwise guess."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from intgarch.errors import InputError

if TYPE_CHECKING:
    from intgarch.market.calendars import Calendar

ROLES = (
    *("date", "time", "symbol", "low", "high", "close", "adj_close"),
    *("price", "bid", "ask", "open", "volume", "split", "dividend", "contract"),
)
_NUMERIC_DATES = ("excel", "s", "ms", "us", "ns")
_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    symbol: str | None = None
    """Names the series where no column does, and picks one where a column holds several."""
    calendar: str | None = None
    guard: bool = True
    columns: Mapping[str, str | int] = field(default_factory=dict)
    """For any of `ROLES`, the name of its column, or its number from 1."""
    date_format: str | None = None
    """`dmy`, `mdy`, `ymd` or a pattern that shows one; `excel`; or an epoch's unit."""
    decimal: str | None = None
    timezone: str | None = None
    """The zone of times of day that name none."""
    encoding: str | None = None
    sheet: str | None = None
    """The sheet of a workbook, or the file in a zip archive."""

    calendar_of: "Callable[[str], Calendar | None]" = lambda symbol: None
    """A symbol's own calendar, where one is known. `calendar` outranks it."""
    trust_calendar: bool = False
    """Keep the calendar even if the days contradict it, as a feed's history must."""
    progress: Callable[[float], None] = lambda size: None
    """Told how many more of a file's bytes on disk have been read."""
    on_error: Callable[[InputError], None] | None = None
    """Told of each symbol that cannot be read, while the others are. Without it, that raises."""

    def __post_init__(self) -> None:
        for role, column in self.columns.items():
            if role not in ROLES:
                raise InputError(f"No column can be the {role!r}. Use {', '.join(ROLES)}.")
            if isinstance(column, int) and column < 1:
                raise InputError(f"There is no column {column}: they are numbered from 1.")
        if self.decimal is not None:
            if self.decimal not in _DECIMAL_MARKS:
                raise InputError(f"The decimal mark is point or comma, not {self.decimal!r}.")
            object.__setattr__(self, "decimal", _DECIMAL_MARKS[self.decimal])
        if self.date_format not in (None, *_NUMERIC_DATES):
            object.__setattr__(self, "date_format", _date_order(str(self.date_format)))
        try:
            b"x".decode(self.encoding or "utf-8", "replace")
        except (LookupError, ValueError):
            raise InputError(
                f"There is no encoding called {self.encoding!r}. Use a name such as cp1252."
            ) from None


def _date_order(pattern: str) -> str:
    """The order of a date's parts, which is all that cannot be seen in the dates themselves.

    >>> [_date_order(each) for each in ("dmy", "MM/DD/YYYY", "%d-%b-%y %H:%M")]
    ['dmy', 'mdy', 'dmy']
    """
    if "%" in pattern:
        letters = re.findall(r"%-?([dembByY])", pattern.replace("%F", "%Y%m%d"))
    else:
        letters = re.findall(r"[dmy]", pattern.lower())
    order = "".join(dict.fromkeys("".join(letters).lower().replace("b", "m").replace("e", "d")))
    if order not in ("dmy", "mdy", "ymd"):
        raise InputError(
            f"{pattern!r} is not a date format. Use dmy, mdy, ymd, a pattern such as %d/%m/%Y, or "
            f"one of {', '.join(_NUMERIC_DATES)}."
        )
    return order
