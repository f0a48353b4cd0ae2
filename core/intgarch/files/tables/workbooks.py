"""Excel workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

import polars as pl

from intgarch.errors import InputError, install_hint
from intgarch.files.tables import limits
from intgarch.files.tables.base import HEAD_ROWS, Schema, Table, damage_explained, numbered
from intgarch.files.tables.sources import Source, check_unpacked_size, check_whole_size, read_whole

_LAST_CELL = re.compile(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,9})"')


class SheetTable(Table):
    unit = "row"

    def __init__(self, workbook: Any, name: str) -> None:
        def load(kind: str) -> Any:
            return workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()

        with damage_explained("workbook"):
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

    def batches(self, skip: int, width: int, wanted: Schema) -> Iterator[pl.DataFrame]:
        yield numbered(self._cells.slice(skip).select(map(str, wanted)), skip + 1)


def open_workbook(source: Source) -> Any:
    try:
        import fastexcel
    except ImportError:
        raise InputError(f"Workbooks need the package fastexcel. {install_hint('excel')}") from None
    data = read_whole(source)
    with damage_explained("workbook"):
        if zipfile.is_zipfile(io.BytesIO(data)):
            _check_parts(zipfile.ZipFile(io.BytesIO(data)), len(data))
        return fastexcel.read_excel(data)


def _check_parts(archive: zipfile.ZipFile, packed: int) -> None:
    size = sum(each.file_size for each in archive.infolist())
    check_unpacked_size(size, packed)
    check_whole_size(size)
    # A sheet is held as a full grid, so one stray cell far away can cost all the memory there is.
    for part in archive.infolist():
        with archive.open(part) as start:
            corner = _LAST_CELL.search(start.read(4096))
        if corner is not None:
            columns = sum((letter - 64) * 26**n for n, letter in enumerate(corner[1][::-1]))
            if columns * int(corner[2]) > limits.SHEET_CELLS:
                raise InputError(
                    f"A sheet reaches to cell {(corner[1] + corner[2]).decode()}, which makes over "
                    f"{limits.SHEET_CELLS:,} cells. Delete the stray ones, or save it as CSV."
                )
