"""`intgarch backup`: all that is stored, in one file."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from intgarch.errors import IntGarchError
from intgarch_stream.cli.output.terminal import progress
from intgarch_stream.cli.stored import CommandContext, uses_stored

log = logging.getLogger(__name__)


@uses_stored
async def backup(
    file: Annotated[Path, typer.Argument(help="The file to write. With .gz it is compressed.")],
    *,
    context: CommandContext,
) -> None:
    """Write all that is stored to one file, whole or not at all. The service may be running."""
    from intgarch_stream.operations.backup import contents, entries
    from intgarch_stream.operations.backup_file import writing_backup
    from intgarch_stream.store.values import scan

    store, symbols = context.store, 0
    wanted = contents(await scan(store))
    if not wanted:
        where = context.config.redis.embedded.dir if store.embedded else store.redis.address
        raise IntGarchError(
            f"Redis at {where} holds nothing under the prefix {store.keys.prefix}, so no backup "
            "was written. Check the URL and redis.prefix."
        )
    with writing_backup(file) as add, progress("Backing up", len(wanted)) as advance:
        async for entry in entries(store, wanted):
            add(entry)
            symbols += "bars" in entry.values
            advance(1)
    log.info("Wrote %s, with %d symbols.", file, symbols)
