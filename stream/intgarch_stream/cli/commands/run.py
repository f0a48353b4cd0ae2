"""`intgarch run`: the service."""

from enum import StrEnum
from typing import Annotated

import typer

from intgarch_stream import logs
from intgarch_stream.cli.options.settings import ConfigOption, RedisOption, settings
from intgarch_stream.cli.running import run_until_stopped


class LogFormat(StrEnum):
    text = "text"
    json = "json"


def run(
    config: ConfigOption = None,
    redis: RedisOption = None,
    log_format: Annotated[LogFormat, typer.Option(help="How to write log lines.")] = LogFormat.text,
) -> None:
    """Run the service until Ctrl-C or SIGTERM, which save the open day."""
    logs.configure(log_format.value)
    from intgarch_stream.application import serve

    run_until_stopped(serve(settings(config, redis, for_service=True)))
