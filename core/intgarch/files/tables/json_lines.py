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

# Numbers stay as they were written, so that a stamp in nanoseconds loses no digit.
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


class JsonLinesTable(Table):
    """An object a line. The keys become a header, which takes up no line."""

    own_headers = 1

    def __init__(self, source: Source, encoding: str) -> None:
        self._source, self._encoding = source, encoding
        lines = (line for block in blocks(source, encoding) for line in block.splitlines())
        first = [_record(line) for line in islice(lines, HEAD_ROWS)]
        self._keys = list(dict.fromkeys(key for record in first for key in record))
        if not self._keys:
            raise InputError("It looks like JSON, but none of its lines is. Download it again.")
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
        return [text_of(record.get(key)) for key in self._keys]


def _record(line: bytes) -> dict[str, Any]:
    try:
        record = DECODER.decode(line.decode().strip())
    except (ValueError, RecursionError):
        return {}
    return flattened(record) if isinstance(record, dict) else {}


def flattened(record: dict[str, Any], depth: int = 2) -> dict[str, Any]:
    """A record with the fields of the objects inside it, such as a trade in its envelope.

    Where those have the same keys, the first is read, or else the midpoint of bids and asks.
    """
    inner = [key for key, value in record.items() if isinstance(value, dict)]
    if not inner or not depth:
        return record
    fields: dict[str, Any] = {}
    for key in sorted(inner, key=lambda each: each != "mid"):
        fields |= {
            name: each
            for name, each in flattened(record[key], depth - 1).items()
            if name not in fields
        }
    return fields | {key: each for key, each in record.items() if not isinstance(each, dict)}


def text_of(value: object) -> str:
    text = "" if value is None else str(value)
    # JSON can spell half of a surrogate pair, which is no text.
    return text if text.isascii() else text.encode(errors="replace").decode()
