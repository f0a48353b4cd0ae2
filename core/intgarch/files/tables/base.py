"""The interface of every container: rows of cells, whose meaning is not yet known."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

import polars as pl

from intgarch.errors import InputError
from intgarch.files.tables import limits

HEAD_ROWS = 300

Row = Sequence[str]
Schema = Mapping[int, type[pl.DataType]]
"""Columns by position, each with the type that a table may parse it to if all its cells allow."""


class Table(ABC):
    unit = "line"
    """What messages call a row."""
    separator: str | None = None
    own_headers = 0
    """1 if the container itself names the columns, in the first row of `head`."""
    symbol_column: int | None = None
    """The column in which the container itself gives each row's symbol, if it does."""
    timezone: str | None = None
    """The zone that the container names for its times, if it does."""
    note: str | None = None
    """What the user should know of how this kind of file is read."""

    def __init__(self, head: Iterable[Row]) -> None:
        self.head = [[cell.strip() for cell in row] for row in head]
        """The first rows, from which the layout is worked out."""
        check_width(max(map(len, self.head), default=0))

    @abstractmethod
    def batches(self, skip: int, width: int, wanted: Schema) -> Iterator[pl.DataFrame]:
        """The rows after the first `skip`, each of which should have `width` cells.

        A column is named by its position. `line` numbers the rows, and `malformed` marks those
        whose cells cannot be trusted to lie under their names.
        """

    def text_rows(self, skip: int, width: int) -> Iterator[tuple[int, list[str], bool]]:
        """Each row's line, its cells, and whether it is malformed. It is too slow for prices."""
        everything = dict.fromkeys(range(width), pl.String)
        for batch in self.batches(skip, width, everything):
            texts = batch.select(pl.col(*map(str, everything)).cast(pl.String).fill_null(""))
            rows = ([cell.strip() for cell in row] for row in texts.iter_rows())
            yield from zip(batch["line"], rows, batch["malformed"], strict=True)

    def whole_rows(self) -> Iterator[tuple[int, list[str], bool]]:
        """Every row, for a file with several tables: its line, its cells, and if some may be lost.

        A header that takes up no line has the line 0.
        """
        yield from ((0, row, False) for row in self.head[: self.own_headers])
        if width := max(map(len, self.head), default=0):
            yield from self.text_rows(self.own_headers, width)

    def row_name(self, line: int) -> str:
        return f"{self.unit.title()} {line}"


def check_width(columns: int) -> None:
    if columns > limits.COLUMNS:
        raise InputError(f"It has over {limits.COLUMNS:,} columns, so it is no price table.")


def frame_of(rows: Sequence[Row], lines: Sequence[int], width: int, wanted: Schema) -> pl.DataFrame:
    """A batch of rows that were split in Python."""
    cells = (
        pl.Series(str(at), [row[at] if at < len(row) else None for row in rows], pl.String)
        for at in wanted
    )
    overlong = [len(row) > width and bool("".join(row[width:]).strip()) for row in rows]
    return pl.DataFrame(
        [*cells, pl.Series("line", lines, pl.Int64), pl.Series("malformed", overlong, pl.Boolean)]
    )


def numbered(frame: pl.DataFrame, first_line: int) -> pl.DataFrame:
    """A batch of rows that all have the right shape."""
    lines = pl.int_range(first_line, first_line + frame.height, dtype=pl.Int64)
    return frame.with_columns(line=lines, malformed=False)


def column(rows: Sequence[Row], at: int) -> pl.Series:
    cells = [row[at] if at < len(row) else "" for row in rows if any(row)]
    return pl.Series(cells, dtype=pl.String)


@contextmanager
def damage_explained(kind: str) -> Iterator[None]:
    """Turn whatever the library for a binary format raises into an `InputError`."""
    try:
        yield
    except InputError:
        raise
    # The libraries share no base class for these, and a damaged file can make either panic.
    except (Exception, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"It is not a readable {kind} ({cause}). Save it again.") from None
