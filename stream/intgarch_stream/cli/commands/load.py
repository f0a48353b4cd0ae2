"""`intgarch load`: daily history into Redis."""

import logging
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from intgarch.files.options import ReadOptions
from intgarch_stream.cli.options.files import reads_files
from intgarch_stream.cli.stored import CommandContext, uses_redis

log = logging.getLogger(__name__)


@reads_files
@partial(uses_redis, adds_data=lambda arguments: not arguments["dry_run"])
async def load(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Price files; - is standard input.")
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and store nothing.")
    ] = False,
    *,
    context: CommandContext,
    options: ReadOptions,
) -> None:
    """Store daily history, fit it and publish. Loading the same file again changes nothing."""
    from intgarch_stream.cli.importing import read_to_load
    from intgarch_stream.cli.output.forecast_table import print_forecasts
    from intgarch_stream.cli.output.terminal import print_table, progress
    from intgarch_stream.operations.load import DryRun, Loader, known_calendars

    loader = (DryRun if dry_run else Loader)(context.refitter)
    calendars = await known_calendars(context.config, context.store)
    series = read_to_load(files, options, calendars, context.failures)
    with progress("Comparing" if dry_run else "Storing", len(series)) as advance:
        for bars in series:
            with context.failures:
                await loader.store(bars)
            advance(1)
    if isinstance(loader, DryRun):
        print_table(loader.HEADER, loader.rows, text_columns=4)
        log.info("This was a dry run, so nothing was stored.")
    print_forecasts(list(loader.forecasts.values()))
