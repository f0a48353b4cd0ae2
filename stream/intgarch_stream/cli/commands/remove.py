"""`intgarch remove`: dropping a symbol, or one of its bars."""

from typing import Annotated

import typer

from intgarch.market.dates import parse_day
from intgarch_stream.cli.stored import CommandContext, print_changes, uses_stored


@uses_stored
async def remove(
    symbol: Annotated[str, typer.Argument(help="The symbol.")],
    day: Annotated[
        str | None,
        typer.Option("--day", metavar="DAY", help="Drop only this day's bar, as 2024-06-10."),
    ] = None,
    *,
    context: CommandContext,
) -> None:
    """Drop a symbol or, with --day, one bar. `undo` takes it back."""
    from intgarch_stream.operations import repairs

    (symbol,) = await context.symbols([symbol])
    if day is None:
        await repairs.remove(context.writer, context.config.feeds, symbol)
    else:
        print_changes(await repairs.remove_day(context.refitter, symbol, parse_day(day)))
