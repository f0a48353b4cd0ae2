"""Results with a row for each day, as pandas and polars frames."""

from abc import ABC, abstractmethod
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from intgarch.errors import InputError

if TYPE_CHECKING:
    import pandas
    import polars


class DayTable(ABC):
    """Gives a class `to_pandas` and `to_polars`. Each frame is a copy, safe to change."""

    @abstractmethod
    def _columns(self) -> dict[str, NDArray[Any]]:
        """The columns by name, with one called `day`."""

    def to_pandas(self, *, tz: str | tzinfo | None = None) -> "pandas.DataFrame":
        """A frame indexed by day. To join it onto an index with a time zone, give that as `tz`."""
        import pandas

        columns = self._columns()
        # Parsing text gives the index the same resolution as dates that pandas reads from a file.
        days = pandas.DatetimeIndex(columns.pop("day").astype(str), name="day")
        try:
            # Some zones change their clocks at midnight. The day then starts at its first moment.
            days = days.tz_localize(tz, ambiguous=True, nonexistent="shift_forward")
        except (KeyError, TypeError, ValueError):
            raise InputError(f"{tz!r} is not a time zone. Give one like 'Asia/Tokyo'.") from None
        return pandas.DataFrame(columns, index=days, copy=True)

    def to_polars(self) -> "polars.DataFrame":
        """A frame with a column `day` of dates, and null where there is no value."""
        import polars

        columns = {name: column.copy() for name, column in self._columns().items()}
        return polars.DataFrame(columns, nan_to_null=True)
