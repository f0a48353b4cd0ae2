"""`intgarch export`: the stored bars as CSV."""

import sys
from contextlib import suppress
from typing import Annotated

import typer

from intgarch.errors import IntGarchError
from intgarch_stream.cli.settings import SymbolsArgument
from intgarch_stream.cli.stored import CommandContext, uses_redis


@uses_redis
async def export(
    symbols: SymbolsArgument = None,
    all_columns: Annotated[
        bool, typer.Option("--all-columns", help="Add the columns missed and real_jump.")
    ] = False,
    *,
    context: CommandContext,
) -> None:
    """Print the stored bars as CSV, which `load` reads back."""
    from intgarch.files.export import needs_extra_columns, write_bars
    from intgarch_stream.store.records import read_bars

    chosen = await context.symbols(symbols, complete=not symbols)
    # The header depends on all the symbols, which are too many to hold, so each is read twice.
    extra = all_columns
    for symbol in chosen:
        with suppress(IntGarchError):
            extra = extra or needs_extra_columns(await read_bars(context.store, symbol))
    write_bars([], sys.stdout, extra=extra)
    for symbol in chosen:
        with context.failures:
            bars = await read_bars(context.store, symbol)
            write_bars([bars], sys.stdout, header=False, extra=extra)
