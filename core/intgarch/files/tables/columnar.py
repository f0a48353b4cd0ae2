"""Parquet and Arrow files, read a slice at a time."""

from collections.abc import Iterator

import polars as pl

from intgarch.files.tables.base import HEAD_ROWS, Schema, Table, damage_explained, numbered
from intgarch.files.tables.sources import Source, read_whole

PARQUET, ARROW, ARROW_STREAM = b"PAR1", b"ARROW1", b"\xff\xff\xff\xff"
_BATCH = 250_000


class ColumnarTable(Table):
    unit = "row"
    own_headers = 1

    def __init__(self, source: Source, start: bytes) -> None:
        self._source = source
        self._kind = "Parquet file" if start.startswith(PARQUET) else "Arrow file"
        with source.path.open("rb") as file:
            packed = file.read(4) != start[:4]
        with damage_explained(self._kind):
            if start.startswith(PARQUET):
                scan = pl.scan_parquet(read_whole(source) if packed else source.path, glob=False)
            else:
                read = pl.read_ipc if start.startswith(ARROW) else pl.read_ipc_stream
                scan = read(read_whole(source)).lazy()
            flat = [name for name, kind in scan.collect_schema().items() if _is_flat(kind)]
            self._scan = scan.select(pl.selectors.by_name(flat))
            head = self._scan.head(HEAD_ROWS).collect()
            self._length: int = scan.select(pl.len()).collect().item()
            super().__init__([head.columns, *head.cast(pl.String).fill_null("").iter_rows()])

    def batches(self, skip: int, width: int, wanted: Schema) -> Iterator[pl.DataFrame]:
        kinds = self._scan.collect_schema().dtypes()
        columns = self._scan.select(
            pl.nth(at)
            .cast(kinds[at] if kinds[at] in (kind, pl.Datetime) else pl.String)
            .alias(str(at))
            for at, kind in wanted.items()
        )
        size = self._source.path.stat().st_size
        for start in range(0, self._length, _BATCH):
            with damage_explained(self._kind):
                frame = columns.slice(start, _BATCH).collect()
            self._source.report(size * start // self._length)
            yield numbered(frame, start + 1)


def _is_flat(kind: pl.DataType) -> bool:
    return not kind.is_nested() and kind not in (pl.Duration, pl.Binary)
