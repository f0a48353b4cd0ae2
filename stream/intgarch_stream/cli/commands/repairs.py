"""The commands that mend what is stored, and that back it up."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated
from unicodedata import normalize

import typer

from intgarch.market.dates import parse_day
from intgarch.market.symbols import check_symbol
from intgarch_stream.cli.options.settings import SymbolArgument
from intgarch_stream.cli.output.terminal import progress
from intgarch_stream.cli.stored import CommandContext, print_changes, uses_redis, uses_stored


@uses_stored
async def remove(
    symbol: SymbolArgument,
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


@uses_stored
async def undo(symbol: SymbolArgument, *, context: CommandContext) -> None:
    """Take back the last command that changed a symbol. The days that closed since then stay."""
    from intgarch_stream.operations import repairs

    print_changes(*await repairs.undo(context.writer, context.config.feeds, check_symbol(symbol)))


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


@uses_stored
async def backup(
    file: Annotated[Path, typer.Argument(help="The file to write. With .gz it is compressed.")],
    *,
    context: CommandContext,
) -> None:
    """Write all that is stored to one file, whole or not at all. The service may be running."""
    from intgarch_stream.operations.backup import backup

    with progress("Backing up", 1) as advance:
        await backup(context.store, file, advance)


@uses_redis
async def restore(
    file: Annotated[Path, typer.Argument(help="What `backup` wrote.")], *, context: CommandContext
) -> None:
    """Put a backup into any kind of Redis. The days that closed live since the backup stay."""
    from intgarch_stream.operations.backup import restore

    with progress("Restoring", 1) as advance:
        await restore(context.writer, file, context.failures, advance)
