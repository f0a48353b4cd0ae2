"""`intgarch rename`: giving a symbol's history to a new name."""

from typing import Annotated

import typer

from intgarch.market.symbols import check_symbol
from intgarch_stream.cli.stored import CommandContext, print_changes, uses_stored


@uses_stored
async def rename(
    old: Annotated[str, typer.Argument(help="The symbol as it is stored.")],
    new: Annotated[str, typer.Argument(help="Its new name, which may have later bars already.")],
    *,
    context: CommandContext,
) -> None:
    """Move a symbol's bars, fit, scorecard and messages to a new name."""
    from intgarch_stream.operations import repairs

    (old,), new = await context.symbols([old]), check_symbol(new)
    print_changes(await repairs.rename(context.writer, context.config.feeds, old, new))
