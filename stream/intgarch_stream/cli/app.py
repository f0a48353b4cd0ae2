"""The `intgarch` command. Each subcommand imports what it needs when it runs, to start quickly."""

import importlib
import logging
import os
import pkgutil
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from intgarch.errors import InputError, IntGarchError
from intgarch_stream import logs
from intgarch_stream.cli import commands

log = logging.getLogger(__name__)

app = typer.Typer(
    help="Tomorrow's volatility from live trades or a price file.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for _module in pkgutil.iter_modules(commands.__path__):
    try:
        app.command()(
            getattr(importlib.import_module(f"{commands.__name__}.{_module.name}"), _module.name)
        )
    except Exception as _error:
        print(f"cannot load {_module.name}: {_error!r}", file=sys.stderr)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"intgarch {version('intgarch')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    logs.configure()


def main() -> None:
    try:
        app()
    except IntGarchError as error:
        log.error("%s", error)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        # The reader of a pipe, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
