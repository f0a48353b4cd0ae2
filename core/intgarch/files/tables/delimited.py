"""CSV and its kin. Polars splits the blocks that are regular, and the csv module the others."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import polars as pl

from intgarch.errors import InputError
from intgarch.files.column_names import by_role, is_known
from intgarch.files.tables.base import HEAD_ROWS, Row, Schema, Table, frame_of, numbered
from intgarch.files.tables.sources import Source
from intgarch.files.tables.text import blocks

# The comma comes last, since it also turns up inside numbers.
_SEPARATORS = "\t;|,"
_LINES_SNIFFED = 60
_LINES_AT_ONCE = 20_000
_NUMBER = re.compile(r"[-+$]?\d(?:[-\d.,/:]*\d)?")
_OUTER_SPACES = re.compile(rb"(?m)^ +|(?<! ) +$")
# Between columns, unless the spaces are within a name such as Adj Close, or before a stamp's zone.
_SPACES = rb"(?i)(?<! )(?<!adj)(?<!stock)(?<!adjusted) ++(?!(?:[ap]m|utc|gmt)\b)"


class DelimitedTable(Table):
    separator: str

    def __init__(self, source: Source, encoding: str) -> None:
        self._source, self._encoding = source, encoding
        lines: list[str] = []
        for block in blocks(source, encoding):
            lines += _lines(block)[:HEAD_ROWS]
            if len(lines) >= _LINES_SNIFFED:
                break
        if sum(line.count("\0") for line in lines) > max(sum(map(len, lines)) / 1000, 3):
            raise InputError("It is not text, a workbook, Parquet, Arrow, or a gz or zip archive.")
        self.separator = max(_SEPARATORS, key=lambda each: _score(lines[:_LINES_SNIFFED], each))
        self._spaces = _spaces_between_columns(lines[:_LINES_SNIFFED], self.separator)
        if self._spaces:
            self.separator, lines = "\t", _lines(self._with_tabs("\n".join(lines).encode()))
        rows, ends = _split(lines, self.separator)
        self._lines_before = [0, *ends]
        super().__init__(rows)

    def batches(self, skip: int, width: int, wanted: Schema) -> Iterator[pl.DataFrame]:
        line, to_skip = 1, self._lines_before[skip]
        for block in map(self._with_tabs, blocks(self._source, self._encoding)):
            if line <= to_skip:
                *skipped, block = block.split(b"\n", to_skip - line + 1)
                line += len(skipped)
            count = _count(block, "\n")
            frame = self._read_regular(block, count, width, wanted)
            if frame is not None:
                yield numbered(frame, line)
            elif block:
                yield from self._read_irregular(block, line, width, wanted)
            line += count

    def whole_rows(self) -> Iterator[tuple[int, list[str], bool]]:
        line = 1
        for block in map(self._with_tabs, blocks(self._source, self._encoding)):
            rows, ends = _split(_lines(block), self.separator)
            for row, start, end in zip(rows, [0, *ends], ends, strict=False):
                cut_short = end == ends[-1] and not block.endswith(b"\n")
                cells = [cell.strip() for cell in row]
                yield line + start, cells, any(cells) and (cut_short or bool(self._spaces))
            line += ends[-1]

    def _with_tabs(self, block: bytes) -> bytes:
        return self._spaces.sub(b"\t", _OUTER_SPACES.sub(b"", block)) if self._spaces else block

    def _read_regular(
        self, block: bytes, count: int, width: int, wanted: Schema
    ) -> pl.DataFrame | None:
        if not block.endswith(b"\n") or _count(block, self.separator) != count * (width - 1):
            return None
        if block.count(self.separator.encode(), 0, block.find(b"\n")) != width - 1:
            return None
        names = [str(at) for at in range(width)]
        for types in (wanted, {}):
            with suppress(pl.exceptions.PolarsError):
                frame = pl.read_csv(
                    block,
                    has_header=False,
                    separator=self.separator,
                    schema={name: types.get(at, pl.String) for at, name in enumerate(names)},
                    columns=sorted(wanted),
                )
                frame.columns = [names[at] for at in sorted(wanted)]
                has_quotes = b'"' in block and any(
                    column.str.contains('"', literal=True).any()
                    for column in frame.select(pl.col(pl.String))
                )
                return frame if frame.height == count and not has_quotes else None
        return None

    def _read_irregular(
        self, block: bytes, line: int, width: int, wanted: Schema
    ) -> Iterator[pl.DataFrame]:
        lines = _lines(block)
        for start in range(0, len(lines), _LINES_AT_ONCE):
            rows, ends = _split(lines[start : start + _LINES_AT_ONCE], self.separator)
            frame = frame_of(rows, [line + start + end for end in [0, *ends[:-1]]], width, wanted)
            # A download that broke off may end in half a price.
            cut_short = not block.endswith(b"\n") and len(rows[-1]) < width
            # Spaces cannot show an empty cell, so the cells after one would have moved.
            moved = pl.Series([bool(self._spaces) and 0 < len(row) < width for row in rows])
            yield frame.with_columns(pl.col("malformed") | cut_short | moved)


def _spaces_between_columns(lines: list[str], separator: str) -> re.Pattern[bytes] | None:
    """What separates the columns, if spaces do that better than the likeliest `separator`."""
    rows = [line.split() for line in lines if line.strip()]
    data = [row for row in rows if sum(bool(_NUMBER.fullmatch(cell)) for cell in row) > 1]
    rival = _score(lines, separator)
    if len(data) < len(rows) / 2 or not data or rival[0] > 1 or _score(lines, " ") <= rival:
        return None
    spaces = re.compile(_SPACES)
    header, first = (len(spaces.split(" ".join(row).encode())) for row in (rows[0], data[0]))
    names = rows[0]
    # A stamp's date and time are two columns, unless the header has only one name for them.
    is_one_stamp = header < first and not (by_role(names, "date") and by_role(names, "time"))
    return re.compile(_SPACES + rb"(?!\d\d?:\d\d)") if is_one_stamp else spaces


def _lines(block: bytes) -> list[str]:
    return block.decode().removesuffix("\n").split("\n")


def _count(block: bytes, character: str) -> int:
    # Several times as fast as `bytes.count`.
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(character)))


def _score(lines: list[str], separator: str) -> tuple[int, float]:
    """How many column names a separator brings out, and how regular it makes the table."""
    rows = [row for row in _split(lines, separator)[0] if any(row)]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    names = max((sum(map(is_known, row[:50])) for row in rows if len(row) > 1), default=0)
    return names, round(max(widths.values(), default=0) / max(len(rows), 1), 1)


def _split(lines: list[str], separator: str) -> tuple[list[Row], list[int]]:
    """The rows, and how many lines have been used by the end of each."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        found = [(row, reader.line_num) for row in reader]
    except csv.Error:
        # A stray quote must cost its own line and no more.
        found = [(_cells(line, separator), end) for end, line in enumerate(lines, 1)]
    # A spreadsheet that expected another separator saves each whole line as one quoted cell.
    rows: list[Row] = [_cells(row[0], separator) if len(row) == 1 else row for row, _ in found]
    return rows, [end for _, end in found]


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
