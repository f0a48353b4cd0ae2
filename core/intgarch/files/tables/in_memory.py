"""Helpers for the formats that must be held in memory whole, such as workbooks."""

from collections.abc import Iterator
from contextlib import contextmanager

import polars as pl

from intgarch.errors import InputError
from intgarch.files.tables import limits
from intgarch.files.tables.sources import Source


def read_whole(source: Source) -> bytes:
    data = bytearray()
    for chunk in source.chunks(limits.MEBIBYTE, limits.MEBIBYTE):
        data += chunk
        check_whole_size(len(data))
    return bytes(data)


def check_whole_size(size: int) -> None:
    if size > limits.WORKBOOK_BYTES:
        raise InputError(
            f"It unpacks to over {limits.WORKBOOK_BYTES // limits.MEBIBYTE:,} MiB, which is too "
            "much to read whole. Save it as CSV or as plain Parquet."
        )


@contextmanager
def damage_explained(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    # The libraries share no base class for these, and a damaged file can make either panic.
    except (Exception, pl.exceptions.PanicException) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"It is not a readable {kind} ({cause}). Save it again.") from None
