"""`intgarch restore`: a backup into Redis."""

from pathlib import Path
from typing import Annotated

import typer

from intgarch_stream.cli.output.terminal import progress
from intgarch_stream.cli.stored import CommandContext, uses_redis


@uses_redis
async def restore(
    file: Annotated[Path, typer.Argument(help="What `backup` wrote.")], *, context: CommandContext
) -> None:
    """Put a backup into any kind of Redis. The days that closed live since the backup stay."""
    from intgarch_stream.operations.backup import restore

    with progress("Restoring", 1) as advance:
        await restore(context.writer, file, context.failures, advance)
