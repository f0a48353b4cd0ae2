"""`intgarch load`: daily history into Redis."""

import logging
from functools import partial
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
def load(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Price files; - is standard input.")
    ],
    config: ConfigOption = None,
    redis: RedisOption = None,
    *,
    options: ReadOptions,
) -> None:
    """Store daily history, fit it and publish. Loading the same file again changes nothing."""
    run_to_end(_load(settings(config, redis), files, options))


async def _load(config: Config, files: list[Path], options: ReadOptions) -> None:
    from intgarch_stream.cli.failures import Failures
    from intgarch_stream.cli.forecast_table import print_forecasts
    from intgarch_stream.cli.importing import known_calendars, read_to_store
    from intgarch_stream.cli.output import progress
    from intgarch_stream.ledger import edits
    from intgarch_stream.refit.refitter import Refitter
    from intgarch_stream.store.store import open_store
    from intgarch_stream.store.writer import Writer

    failures, forecasts = Failures(), {}
    async with open_store(config.redis) as store:
        refitter = Refitter(Writer(store), config.refit)
        calendars = await known_calendars(config, store)
        for file in files:
            with failures:
                series = read_to_store([file], options, calendars, keep_open_day=False)
                with progress("Storing", len(series)) as advance:
                    for bars in series:
                        with failures:
                            edit = partial(edits.load_file, bars=bars, overrule=True)
                            change = await refitter.apply_and_fit(bars.symbol, edit, always=True)
                            calendars[bars.symbol] = bars.calendar
                            if change and change.forecast:
                                forecasts[bars.symbol] = change.forecast
                            news = "stored" if change else "nothing new"
                            log.info("%s: %d bars, %s.", bars.symbol, len(bars), news)
                        advance(1)
    print_forecasts(list(forecasts.values()))
    failures.exit_if_any()
