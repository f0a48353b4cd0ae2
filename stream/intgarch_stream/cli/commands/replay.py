"""`intgarch replay`: recorded prices, closed day by day into Redis."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from intgarch.files.options import ReadOptions
from intgarch_stream.cli.file_options import reads_files
from intgarch_stream.cli.running import run_to_end
from intgarch_stream.cli.settings import ConfigOption, RedisOption, settings
from intgarch_stream.config.schema import Config

log = logging.getLogger(__name__)


@reads_files
def replay(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tick or intraday files; - is standard input."),
    ],
    config: ConfigOption = None,
    redis: RedisOption = None,
    *,
    options: ReadOptions,
) -> None:
    """Publish what the service would have, day by day and with its refits, from recorded prices."""
    run_to_end(_replay(settings(config, redis), files, options))


async def _replay(config: Config, files: list[Path], options: ReadOptions) -> None:
    from intgarch_stream.cli.failures import Failures
    from intgarch_stream.cli.forecast_table import print_forecasts
    from intgarch_stream.cli.importing import known_calendars, read_to_store
    from intgarch_stream.cli.output import progress
    from intgarch_stream.refit.refitter import Refitter
    from intgarch_stream.service.replay import replay_bars
    from intgarch_stream.store.store import open_store
    from intgarch_stream.store.writer import Writer

    failures, forecasts = Failures(), []
    async with open_store(config.redis) as store:
        refitter = Refitter(Writer(store), config.refit)
        calendars = await known_calendars(config, store)
        series = read_to_store(files, options, calendars, keep_open_day=True)
        with progress("Replaying", sum(map(len, series))) as advance:
            for bars in series:
                with failures:
                    latest = await replay_bars(refitter, bars, advance)
                    forecasts += [latest] if latest else []
                    log.info("%s: %d bars replayed.", bars.symbol, len(bars))
    print_forecasts(forecasts)
    failures.exit_if_any()
