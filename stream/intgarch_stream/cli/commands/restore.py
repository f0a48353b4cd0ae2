"""`intgarch restore`: a backup into Redis."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from intgarch_stream.cli.output.terminal import progress
from intgarch_stream.cli.stored import CommandContext, uses_redis

log = logging.getLogger(__name__)


@uses_redis
async def restore(
    file: Annotated[Path, typer.Argument(help="What `backup` wrote.")], *, context: CommandContext
) -> None:
    """Put a backup into any kind of Redis. The days that closed live since the backup stay."""
    from intgarch_stream.operations.backup import check_backup, restore_entry
    from intgarch_stream.operations.backup_file import read_backup

    # The whole file is checked first, so that a damaged one changes nothing.
    total, symbols = check_backup(file), 0
    with progress("Restoring", total) as advance:
        for entry in read_backup(file):
            with context.failures:
                await restore_entry(context.store, entry)
                symbols += "bars" in entry.values
            advance(1)
    log.info("Restored %d symbols from %s.", symbols, file)
