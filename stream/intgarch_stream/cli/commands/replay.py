"""`intgarch replay`: recorded prices, closed day by day into Redis."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from intgarch.files.options import ReadOptions
from intgarch_stream.cli.options.files import reads_files
from intgarch_stream.cli.stored import CommandContext, uses_redis

log = logging.getLogger(__name__)

_NO_NEWS = (
    "Either Redis has these days already, or they are too few: a forecast needs two days with a "
    "range."
)


@reads_files
@uses_redis
async def replay(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tick or intraday files; - is standard input."),
    ],
    *,
    context: CommandContext,
    options: ReadOptions,
) -> None:
    """Publish what the service would have, day by day and with its refits, from recorded prices."""
    from intgarch_stream.cli.importing import read_to_replay
    from intgarch_stream.cli.output.forecast_table import print_forecasts
    from intgarch_stream.cli.output.terminal import progress
    from intgarch_stream.operations.load import known_calendars, replay

    forecasts = []
    calendars = await known_calendars(context.config, context.store)
    series = read_to_replay(files, options, calendars)
    with progress("Replaying", sum(map(len, series))) as advance:
        for bars in series:
            with context.failures:
                latest = await replay(context.refitter, bars, advance)
                forecasts += [latest] if latest else []
                log.info("%s: %d bars replayed.", bars.symbol, len(bars))
                if latest is None:
                    log.warning("%s: published nothing. %s", bars.symbol, _NO_NEWS)
    print_forecasts(forecasts)
