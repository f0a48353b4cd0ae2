"""The commands that store, fit and print the history of symbols in Redis."""

import logging
import re
import sys
import time
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch.market.dates import parse_day
from intgarch_stream.cli.options.files import AllColumns, reads_files
from intgarch_stream.cli.options.settings import SymbolArgument, SymbolsArgument
from intgarch_stream.cli.output.terminal import print_table, progress
from intgarch_stream.cli.stored import CommandContext, print_changes, uses_redis, uses_stored

log = logging.getLogger(__name__)

_LARGEST_RATIO = 10_000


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
    from intgarch_stream.operations.load import known_calendars, replay

    forecasts = []
    calendars = await known_calendars(context.config, context.store)
    series = read_to_replay(files, options, calendars)
    with progress("Replaying", sum(map(len, series))) as advance:
        for bars in series:
            with context.failures:
                if latest := await replay(context.refitter, bars, advance):
                    forecasts.append(latest)
    print_forecasts(forecasts)


@uses_stored
async def refit(symbols: SymbolsArgument = None, *, context: CommandContext) -> None:
    """Fit the stored bars again and publish, whether or not the service is running."""
    from intgarch_stream.operations import repairs

    changes, chosen = [], await context.symbols(symbols)
    feeds, now = context.config.feeds, time.time_ns()
    with progress("Refitting", len(chosen)) as advance:
        for symbol in chosen:
            with context.failures:
                changes.append(await repairs.refit(context.refitter, feeds, symbol, now))
            advance(1)
    print_changes(*changes)


@uses_stored
async def split(
    symbol: SymbolArgument,
    day: Annotated[str, typer.Argument(help="The first day traded in new shares, as 2024-06-10.")],
    ratio: Annotated[
        str, typer.Argument(help="New shares to old: 4:1, or 1:20 for a reverse split.")
    ],
    *,
    context: CommandContext,
) -> None:
    """Record a split: rescale the earlier bars, refit and publish. 1:1 says a jump is real."""
    from intgarch_stream.operations import splits

    first_day, new_to_old, today = parse_day(day), _ratio(ratio), datetime.now(UTC).date()
    (symbol,) = await context.symbols([symbol])
    print_changes(await splits.split(context.refitter, symbol, first_day, new_to_old, today))


def _ratio(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*)\s*(?::|/|-?for-?)\s*(\d+\.?\d*)", text.strip())
    new, old = map(float, match.groups()) if match else (0, 0)
    if not (new and old and 1 / _LARGEST_RATIO <= new / old <= _LARGEST_RATIO):
        raise InputError(f"{text!r} is not a split ratio. Write new shares to old, as 4:1 or 1:20.")
    return new / old


@uses_stored
async def export(
    symbols: SymbolsArgument = None,
    all_columns: AllColumns = False,
    *,
    context: CommandContext,
) -> None:
    """Print the stored bars as CSV, which `load` reads back."""
    from intgarch.files.prices.export import write_bars
    from intgarch_stream.ledger.splits import traded_bars
    from intgarch_stream.store.symbols.records import read_transaction

    chosen = await context.symbols(symbols, complete=not symbols)
    today = datetime.now(UTC).date()
    write_bars([], sys.stdout, extra=all_columns)
    for symbol in chosen:
        with context.failures:
            bars = traded_bars(await read_transaction(context.store, symbol), today)
            write_bars([bars], sys.stdout, header=False, extra=all_columns)
