"""`intgarch rewind`: back from a wrong future day."""

from datetime import UTC, datetime
from typing import Annotated
from unicodedata import normalize

import typer

from intgarch.market.dates import parse_day
from intgarch_stream.cli.stored import CommandContext, print_changes, uses_stored


@uses_stored
async def rewind(
    feed: Annotated[str, typer.Argument(help="The feed's name, or a symbol that no feed reads.")],
    day: Annotated[str, typer.Argument(help="The day that should be open, usually today.")],
    *,
    context: CommandContext,
) -> None:
    """Take a feed and its symbols back from a wrong future day, dropping what came after DAY."""
    from intgarch_stream.operations.rewind import rewind

    name, days = normalize("NFC", feed), (parse_day(day), datetime.now(UTC).date())
    feeds, failures = context.config.feeds, context.failures
    print_changes(*await rewind(context.refitter, feeds, name, *days, failures))
