"""JSON Lines."""

import json
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import polars as pl

from intgarch.errors import InputError
from intgarch.files.tables.base import HEAD_ROWS, Row, Schema, Table, frame_of, numbered
from intgarch.files.tables.sources import Source
from intgarch.files.tables.text import blocks

NOT_JSON_LINES = "It is JSON, but not an object a line. Save it as JSON Lines or CSV."

# Numbers stay as they were written, so that a stamp in nanoseconds loses no digit.
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


class JsonLinesTable(Table):
    """An object a line. The keys become a header, which takes up no line."""

    def __init__(self, source: Source, encoding: str) -> None:
        self._source, self._encoding = source, encoding
        lines = (line for block in blocks(source, encoding) for line in block.splitlines())
        first = [_record(line) for line in islice(lines, HEAD_ROWS)]
        self._keys = list(dict.fromkeys(key for record in first for key in record))
        if not self._keys:
            raise InputError(NOT_JSON_LINES)
        super().__init__([self._keys, *map(self._row, first)])

    def batches(self, skip: int, width: int, wanted: Schema) -> Iterator[pl.DataFrame]:
        line = 1
        for block in blocks(self._source, self._encoding):
            lines = block.splitlines()
            frame = self._read_flat(block, len(lines), wanted)
            if frame is None:
                records = list(map(_record, lines))
                frame = frame_of([*map(self._row, records)], range(len(lines)), width, wanted)
                broken = [b"{" in each and not r for each, r in zip(lines, records, strict=True)]
                yield numbered(frame, line).with_columns(malformed=pl.Series(broken))
            else:
                yield numbered(frame, line)
            line += len(lines)

    def _read_flat(self, block: bytes, count: int, wanted: Schema) -> pl.DataFrame | None:
        """The fast path, if each line is a whole object with no other inside."""
        names = {self._keys[at]: str(at) for at in wanted}
        with suppress(pl.exceptions.PolarsError):
            if block.count(b"{") == count:
                frame = pl.read_ndjson(block, schema=dict.fromkeys(names, pl.String))
                return frame.rename(names) if frame.height == count else None
        return None

    def _row(self, record: dict[str, Any]) -> Row:
        return ["" if (value := record.get(key)) is None else str(value) for key in self._keys]


def _record(line: bytes) -> dict[str, Any]:
    try:
        record = _JSON.decode(line.decode().strip())
    except (ValueError, RecursionError):
        return {}
    if not isinstance(record, dict):
        return {}
    # Recorded frames wrap the trade in an envelope.
    inner = [value for value in record.values() if isinstance(value, dict)]
    return {key: value for each in (*inner, record) for key, value in each.items()}
