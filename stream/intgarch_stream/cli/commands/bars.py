"""`intgarch bars`: what the reader makes of some files."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from intgarch.files.options import ReadOptions
from intgarch_stream.cli.options.files import AllColumns, read_files, reads_files


@reads_files
def bars(
    files: Annotated[
        list[Path],
        typer.Argument(help="Daily, intraday or tick files; - is standard input.", metavar="FILE…"),
    ],
    options: ReadOptions,
    all_columns: AllColumns = False,
) -> None:
    """Print the daily bars in price files as CSV, oldest first."""
    from intgarch.files.prices.export import write_bars

    write_bars(read_files(files, options), sys.stdout, extra=all_columns)
