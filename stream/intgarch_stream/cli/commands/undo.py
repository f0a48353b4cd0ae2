"""`intgarch undo`: taking back the last command that replaced a symbol's data."""

import logging
from typing import Annotated

import typer

from intgarch.market.symbols import check_symbol
from intgarch_stream.cli.stored import CommandContext, uses_stored

log = logging.getLogger(__name__)


@uses_stored
async def undo(
    symbol: Annotated[str, typer.Argument(help="The symbol.")], *, context: CommandContext
) -> None:
    """Take back a symbol's last load or remove. The days that closed since then stay."""
    from intgarch_stream.cli.output.forecast_table import print_forecasts
    from intgarch_stream.operations.removal import undo_last

    command, change = await undo_last(context.store, check_symbol(symbol))
    assert change is not None
    log.info("Took back the %s of %s, which now has %d bars.", command, symbol, change.record.bars)
    if command == "rename":
        log.warning("The new name keeps its copy. If you do not want it, `intgarch remove` it.")
    if (forecast := change.forecast) is not None:
        if forecast.status == "stale":
            log.warning(
                "Its last bar is for %s, but its forecast stays dated %s, since followers have "
                "passed the days between. If that is too late, `intgarch rewind` the symbol.",
                forecast.as_of,
                forecast.day,
            )
        print_forecasts([forecast])
