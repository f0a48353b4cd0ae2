"""`intgarch run`, `serve` and `demo`: the service on feeds, on files, or on a simulated market."""

import logging
from typing import Annotated, Literal

import typer
from msgspec.structs import replace

from intgarch.files.options import ReadOptions
from intgarch_stream import logs
from intgarch_stream.cli.options.files import reads_files
from intgarch_stream.cli.options.fit import EventsOption
from intgarch_stream.cli.options.settings import DEFAULT_CONFIG, ConfigOption, RedisOption, settings
from intgarch_stream.cli.running import run_until_stopped
from intgarch_stream.config.schema import HttpConfig

log = logging.getLogger(__name__)


LogFormatOption = Annotated[Literal["text", "json"], typer.Option(help="How to write log lines.")]


def run(
    config: ConfigOption = None, redis: RedisOption = None, log_format: LogFormatOption = "text"
) -> None:
    """Run the service until Ctrl-C or SIGTERM, which save the open day."""
    logs.configure(log_format)
    from intgarch_stream import application

    run_until_stopped(application.serve(settings(config, redis, for_service=True)))


@reads_files
def serve(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FILE]...", help="Price files, folders of them, or patterns in quotes."
        ),
    ] = None,
    events: EventsOption = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="The dashboard's port.", show_default="8080"),
    ] = None,
    config: ConfigOption = None,
    redis: RedisOption = None,
    log_format: LogFormatOption = "text",
    *,
    options: ReadOptions,
) -> None:
    """Serve price files to Redis and the dashboard, and follow their changes. No feed is read."""
    logs.configure(log_format)
    from intgarch_stream import application
    from intgarch_stream.service.sources.price_names import PriceNames

    loaded = settings(config, redis, any_folder=False)
    PriceNames(files or ()).check()
    if events:
        from intgarch.files.events.reader import read_events

        read_events(events)
    if loaded.feeds:
        log.info("The feeds in %s are left to `intgarch run`.", config or DEFAULT_CONFIG)
    served = replace(
        loaded,
        feeds=(),
        events=(*loaded.events, *(str(each.absolute()) for each in events or ())),
        http=loaded.http if port is None else replace(loaded.http or HttpConfig(), port=port),
    )
    run_until_stopped(application.serve(served, files or (), options))


def demo(
    days: Annotated[
        int | None, typer.Option(min=1, max=50_000, help="Stop after this many days.")
    ] = None,
) -> None:
    """Run the service on a simulated market, with nothing to set up."""
    from intgarch_stream.cli.output.forecast_table import forecast_line
    from intgarch_stream.demo.main import run_demo

    run_until_stopped(run_demo(days, lambda forecast: print(forecast_line(forecast), flush=True)))
