"""`intgarch backup`: all that is stored, in one file."""

from pathlib import Path
from typing import Annotated

import typer

from intgarch_stream.cli.output.terminal import progress
from intgarch_stream.cli.stored import CommandContext, uses_stored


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
