"""`intgarch undo`: taking back the last command that changed a symbol."""

from typing import Annotated

import typer

from intgarch.market.symbols import check_symbol
from intgarch_stream.cli.stored import CommandContext, print_changes, uses_stored


@uses_stored
async def undo(
    symbol: Annotated[str, typer.Argument(help="The symbol.")], *, context: CommandContext
) -> None:
    """Take back the last command that changed a symbol. The days that closed since then stay."""
    from intgarch_stream.operations import repairs

    print_changes(*await repairs.undo(context.writer, context.config.feeds, check_symbol(symbol)))
