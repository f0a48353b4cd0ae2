"""Tables that are not delimited text: JSON Lines, Parquet and workbooks."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import polars as pl

from intgarch.errors import InputError
from intgarch.files.tables import limits
from intgarch.files.tables.base import HEAD_ROWS, Row, Table, Wanted, frame_of, numbered
from intgarch.files.tables.sources import Source, check_unpacked_size
from intgarch.files.tables.text import blocks

NOT_JSON_LINES = "It is JSON, but not an object a line. Save it as JSON Lines or CSV."

_PARQUET_BATCH = 250_000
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

    def batches(self, skip: int, width: int, wanted: Wanted) -> Iterator[pl.DataFrame]:
        line = 1
        for block in blocks(self._source, self._encoding):
            lines = block.splitlines()
            records = list(map(_record, lines))
            frame = frame_of(
                [*map(self._row, records)], range(line, line + len(lines)), width, wanted
            )
            broken = [b"{" in text and not each for text, each in zip(lines, records, strict=True)]
            yield frame.with_columns(misshapen=pl.Series(broken))
            line += len(lines)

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


class ParquetTable(Table):
    unit = "row"

    def __init__(self, source: Source) -> None:
        self._source = source
        with source.path.open("rb") as file:
            packed = file.read(4) != b"PAR1"
        with _damage_explained("Parquet file"):
            scan = pl.scan_parquet(_whole(source) if packed else source.path, glob=False)
            flat = [name for name, kind in scan.collect_schema().items() if _is_flat(kind)]
            self._scan = scan.select(pl.selectors.by_name(flat))
            head = self._scan.head(HEAD_ROWS).collect()
            self._length: int = scan.select(pl.len()).collect().item()
            super().__init__([head.columns, *head.cast(pl.String).fill_null("").iter_rows()])

    def batches(self, skip: int, width: int, wanted: Wanted) -> Iterator[pl.DataFrame]:
        kinds = self._scan.collect_schema().dtypes()
        columns = self._scan.select(
            pl.nth(at)
            .cast(kinds[at] if kinds[at] in (kind, pl.Datetime) else pl.String)
            .alias(str(at))
            for at, kind in wanted.items()
        )
        size = self._source.path.stat().st_size
        for start in range(0, self._length, _PARQUET_BATCH):
            with _damage_explained("Parquet file"):
                frame = columns.slice(start, _PARQUET_BATCH).collect()
            self._source.report(size * start // self._length)
            yield numbered(frame, start + 1)


def _is_flat(kind: pl.DataType) -> bool:
    return not kind.is_nested() and kind not in (pl.Duration, pl.Binary)


class SheetTable(Table):
    unit = "row"

    def __init__(self, workbook: Any, name: str) -> None:
        def load(kind: str) -> Any:
            return workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()

        with _damage_explained("workbook"):
            texts, numbers = load("string"), load("float")
        # As text, a number comes rounded to nine decimals.
        self._cells = pl.DataFrame(
            [
                number.cast(pl.String)
                .zip_with((text.cast(pl.Float64, strict=False) != number).fill_null(False), text)
                .alias(str(at))
                for at, (text, number) in enumerate(zip(texts, numbers, strict=True))
            ]
        )
        super().__init__(self._cells.head(HEAD_ROWS).fill_null("").iter_rows())

    def batches(self, skip: int, width: int, wanted: Wanted) -> Iterator[pl.DataFrame]:
        yield numbered(self._cells.slice(skip).select(map(str, wanted)), skip + 1)


def open_workbook(source: Source) -> Any:
    try:
        import fastexcel
    except ImportError:
        raise InputError("To read a workbook, run: pip install 'intgarch[excel]'") from None
    data = _whole(source)
    with _damage_explained("workbook"):
        if zipfile.is_zipfile(io.BytesIO(data)):
            size = sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(data)).infolist())
            check_unpacked_size(size, len(data))
            _check_whole_size(size)
        return fastexcel.read_excel(data)


def _whole(source: Source) -> bytes:
    data = bytearray()
    for chunk in source.chunks(limits.MEBIBYTE, limits.MEBIBYTE):
        data += chunk
        _check_whole_size(len(data))
    return bytes(data)


def _check_whole_size(size: int) -> None:
    if size > limits.WORKBOOK_BYTES:
        raise InputError(
            f"It unpacks to over {limits.WORKBOOK_BYTES // limits.MEBIBYTE:,} MiB, which is too "
            "much to read whole. Save it as CSV or as plain Parquet."
        )


@contextmanager
def _damage_explained(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    # The libraries share no base class for these, and a damaged file can make either panic.
    except (Exception, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"It is not a readable {kind} ({cause}). Save it again.") from None
