"""`intgarch export`: the stored bars as CSV."""

import sys
from typing import Annotated

import typer

from intgarch_stream.cli.options.settings import SymbolsArgument
from intgarch_stream.cli.stored import CommandContext, uses_stored


@uses_stored
async def export(
    symbols: SymbolsArgument = None,
    all_columns: Annotated[
        bool, typer.Option("--all-columns", help="Add the columns missed and real_jump.")
    ] = False,
    *,
    context: CommandContext,
) -> None:
    """Print the stored bars as CSV, which `load` reads back."""
    from intgarch.files.prices.export import write_bars
    from intgarch_stream.ledger.splits import traded_bars
    from intgarch_stream.store.symbols.records import read_transaction

    chosen = await context.symbols(symbols, complete=not symbols)
    write_bars([], sys.stdout, extra=all_columns)
    for symbol in chosen:
        with context.failures:
            bars = traded_bars(await read_transaction(context.store, symbol))
            write_bars([bars], sys.stdout, header=False, extra=all_columns)
