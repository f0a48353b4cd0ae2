"""`intgarch events`: earnings and other dated events into Redis, or a list of those to come."""

import logging
import time
from functools import partial
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from intgarch.errors import InputError, IntGarchError
from intgarch.files.options import ReadOptions
from intgarch_stream.cli.stored import CommandContext, print_changes, uses_redis

log = logging.getLogger(__name__)

_DAYS_LISTED = 750


@partial(uses_redis, adds_data=lambda arguments: bool(arguments["files"]))
async def events(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="symbol,date,time,kind; - is standard input."),
    ] = None,
    symbol: Annotated[
        str | None, typer.Option(help="The symbol of a file that names none, or the one to list.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Drop all other stored events, past ones too.")
    ] = False,
    date_format: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="dmy or mdy, if the dates leave it open.")
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="List an object a line.")] = False,
    *,
    context: CommandContext,
) -> None:
    """Store earnings and other dates, and publish what changes. With no file, list them."""
    if files:
        options = ReadOptions(symbol=symbol, date_format=date_format, sheet=sheet)
        await _store(context, files, options, replace)
    elif replace:
        raise InputError(
            "--replace needs a file. To drop every event, give one with only a header."
        )
    else:
        await _list(context, [symbol] if symbol else None, as_json)


async def _store(
    context: CommandContext, files: list[Path], options: ReadOptions, replace: bool
) -> None:
    from intgarch.files.events.reader import read_events
    from intgarch_stream.cli.output.terminal import progress
    from intgarch_stream.operations.events import import_events

    symbols = await context.store.symbols()
    symbols += [symbol for feed in context.config.feeds for symbol in feed.symbols]
    listings = [listing.named(symbols) for listing in read_events(files, options)]
    with progress("Storing", 1) as advance:
        imported = await import_events(
            context.refitter,
            listings,
            time.time_ns(),
            expected=symbols,
            replace=replace,
            can_undo=True,
            advance=advance,
        )
    outcomes = [outcome for _, outcome in sorted(imported.outcomes.items())]
    for error in (each for each in outcomes if isinstance(each, IntGarchError)):
        context.failures.add(error)
    print_changes(*(each for each in outcomes if not isinstance(each, IntGarchError)))


async def _list(context: CommandContext, named: list[str] | None, as_json: bool) -> None:
    from intgarch.forecasting.forecast import events_ahead
    from intgarch.market.calendars import get_calendar
    from intgarch_stream.cli.output.forecast_table import print_events
    from intgarch_stream.store.symbols.records import read_records

    symbols, coming = await context.symbols(named), []
    found = await read_records(context.store, symbols, lambda _, error: context.failures.add(error))
    for symbol, record in found.items():
        if record.state:
            calendar, day = get_calendar(record.calendar), record.published
            ahead = events_ahead(
                calendar, record.state, record.calibration, day.day if day else None, _DAYS_LISTED
            )
            coming += [(symbol, event) for event in ahead]
    coming.sort(key=lambda each: each[1].day)
    if as_json:
        for symbol, event in coming:
            print(msgspec.json.encode({"symbol": symbol} | msgspec.structs.asdict(event)).decode())
    else:
        print_events(coming)
    if symbols and not coming:
        log.info("No event is known to come. Store some with `intgarch events FILE`.")
