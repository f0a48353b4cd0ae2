"""Parquet files, read a slice at a time."""

from collections.abc import Iterator

import polars as pl

from intgarch.files.tables.base import HEAD_ROWS, Schema, Table, numbered
from intgarch.files.tables.in_memory import damage_explained, read_whole
from intgarch.files.tables.sources import Source

_PARQUET_BATCH = 250_000


class ParquetTable(Table):
    unit = "row"

    def __init__(self, source: Source) -> None:
        self._source = source
        with source.path.open("rb") as file:
            packed = file.read(4) != b"PAR1"
        with damage_explained("Parquet file"):
            scan = pl.scan_parquet(read_whole(source) if packed else source.path, glob=False)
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
        for start in range(0, self._length, _PARQUET_BATCH):
            with damage_explained("Parquet file"):
                frame = columns.slice(start, _PARQUET_BATCH).collect()
            self._source.report(size * start // self._length)
            yield numbered(frame, start + 1)


def _is_flat(kind: pl.DataType) -> bool:
    return not kind.is_nested() and kind not in (pl.Duration, pl.Binary)
