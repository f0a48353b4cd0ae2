"""`intgarch rename`: giving a symbol's history to a new name."""

import logging
from typing import Annotated

import typer

from intgarch.errors import InputError
from intgarch.market.symbols import check_symbol
from intgarch_stream.cli.stored import CommandContext, uses_stored

log = logging.getLogger(__name__)


@uses_stored
async def rename(
    old: Annotated[str, typer.Argument(help="The symbol as it is stored.")],
    new: Annotated[str, typer.Argument(help="Its new name, which may have later bars already.")],
    *,
    context: CommandContext,
) -> None:
    """Move a symbol's bars, fit, scorecard and messages to a new name."""
    from intgarch_stream.cli.output.forecast_table import print_forecasts
    from intgarch_stream.operations import removal

    (old,), new = await context.symbols([old]), check_symbol(new)
    if old == new:
        raise InputError(f"{old} has that name already. Give the old name, then the new one.")
    change = await removal.rename(context.store, old, new)
    log.info("%s is now %s.", old, new)
    await context.leave_feeds(old, new)
    if change and change.record.state and change.record.state.events:
        log.warning(
            "%s has events to come. If an event file lists them under %s, change the symbol there "
            "too, or they are withdrawn when that file is next read.",
            *(new, old),
        )
    print_forecasts([change.forecast] if change and change.forecast else [])
