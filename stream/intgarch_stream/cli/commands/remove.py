"""`intgarch remove`: dropping a symbol, or one of its bars."""

import logging
from functools import partial
from typing import Annotated

import typer

from intgarch.market.dates import parse_day
from intgarch_stream.cli.stored import CommandContext, uses_stored

log = logging.getLogger(__name__)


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
    from intgarch_stream.cli.output.forecast_table import print_forecasts
    from intgarch_stream.ledger.take_back import remove_day
    from intgarch_stream.ledger.undo import undoable
    from intgarch_stream.operations import removal

    (symbol,) = await context.symbols([symbol])
    if day is None:
        change = await removal.remove(context.store, symbol)
        way_back = "`intgarch undo` brings it back" if change and change.undo else "It was corrupt"
        log.info("Removed %s. %s.", symbol, way_back)
        await context.leave_feeds(symbol, None)
    else:
        edit = partial(undoable, edit=partial(remove_day, day=parse_day(day)), command="remove")
        change = await context.refitter.apply_and_fit(symbol, edit, always=True)
        log.info("Removed the bar of %s for %s. `intgarch undo` brings it back.", symbol, day)
        print_forecasts([change.forecast] if change and change.forecast else [])
