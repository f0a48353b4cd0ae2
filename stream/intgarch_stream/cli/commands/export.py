"""`intgarch export`: the stored bars as CSV."""

import sys

from intgarch_stream.cli.settings import SymbolsArgument
from intgarch_stream.cli.stored import CommandContext, uses_redis


@uses_redis
async def export(symbols: SymbolsArgument = None, *, context: CommandContext) -> None:
    """Print the stored bars as CSV, which `load` reads back."""
    from intgarch.files import write_bars
    from intgarch_stream.store.records import read_bars

    chosen = await context.symbols(symbols)
    write_bars([], sys.stdout)
    for symbol in chosen:
        with context.failures:
            write_bars([await read_bars(context.store, symbol)], sys.stdout, header=False)
