"""What a user can say about a file, where the reader would otherwise guess."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from intgarch.calendars import Calendar


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    symbol: str | None = None
    """Names the series where no column does, and picks one where a column holds several."""
    calendar: str | None = None
    guard: bool = True
    columns: Mapping[str, str | int] = field(default_factory=dict)
    """Which column, by its name or its number from 1, holds the `date`, `low`, `high` and so on."""
    date_format: str | None = None
    """`dmy`, `mdy`, `ymd`, or a `strptime` pattern such as `%d/%m/%Y`."""
    decimal: str | None = None
    timezone: str | None = None
    """The zone of times of day that name none."""
    encoding: str | None = None
    sheet: str | None = None
    """The sheet of a workbook, or the member of a zip archive."""

    calendar_of: "Callable[[str], Calendar | None]" = lambda symbol: None
    """A symbol's own calendar, where one is known. `calendar` outranks it."""
    progress: Callable[[float], None] = lambda size: None
    """Told how many more of a file's bytes on disk have been read."""
