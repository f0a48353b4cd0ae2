"""Tables whose dates are spread over columns for the year, the month and the day."""

from collections.abc import Iterator

import polars as pl

from intgarch.files.column_names import by_role, date_parts
from intgarch.files.tables.base import Schema, Table, column

_STAMP = r"\d[-/.]\w+[-/.]\d|^\d{10}"
# What stands before each of the year, month, day, hour, minute and second.
_BEFORE = ("", "-", "-", " ", ":", ":")


def with_whole_dates(table: Table) -> Table:
    """The table itself, unless a header names the parts of a date."""
    for at, row in enumerate(table.head):
        if parts := date_parts(row):
            # Beside a whole stamp, the parts are derived, and Day may be the day of the week.
            others = (column(table.head[at + 1 :], each) for each in (0, *by_role(row, "time")))
            has_stamp = any(cells.str.contains(_STAMP).any() for cells in others)
            return table if has_stamp else _WholeDates(table, at, parts)
    return table


class _WholeDates(Table):
    """Another table, with the whole date in the column of the day."""

    def __init__(self, table: Table, header: int, parts: list[int]) -> None:
        self._table, self._parts = table, parts
        self.unit, self.separator = table.unit, table.separator
        self.symbol_column = table.symbol_column
        head = [list(row) for row in table.head]
        rows = [row for row in head[header + 1 :] if len(row) > max(parts) and any(row)]
        cells = pl.DataFrame({str(at): [row[at] for row in rows] for at in parts})
        for row, stamp in zip(rows, self._joined(cells), strict=True):
            row[parts[2]] = stamp
        head[header][parts[2]] = "date"
        super().__init__(head)

    def batches(self, skip: int, width: int, wanted: Schema) -> Iterator[pl.DataFrame]:
        types = {
            at: pl.String if at in self._parts else wanted[at] for at in (*wanted, *self._parts)
        }
        for batch in self._table.batches(skip, width, types):
            yield batch.with_columns(self._joined(batch).alias(str(self._parts[2])))

    def _joined(self, cells: pl.DataFrame) -> pl.Series:
        texts = (pl.col(str(at)).cast(pl.String).str.strip_chars() for at in self._parts)
        pieces = [
            before + text.str.strip_suffix(".0").str.zfill(2)
            for before, text in zip(_BEFORE, texts, strict=False)
        ]
        on_the_hour = pl.lit(":00" * (len(pieces) == _BEFORE.index(":")))
        return cells.select(pl.concat_str(*pieces, on_the_hour)).to_series()
