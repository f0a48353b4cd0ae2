"""The `intgarch` command. Each subcommand imports what it needs when it runs, to start quickly."""

import io
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from intgarch.errors import IntGarchError
from intgarch_stream import logs
from intgarch_stream.cli import help
from intgarch_stream.cli.failures import exit_code_of
from intgarch_stream.cli.parallel import use_one_math_thread

log = logging.getLogger(__name__)

app = typer.Typer(
    cls=help.Group,
    help="Tomorrow's volatility from live trades or a price file.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

# Each command is the function of that name in the module of that name, under commands/.
_PANELS = {
    "The service": "demo serve run check doctor",
    "Forecasts and bars in Redis": "get watch load replay refit events split export",
    "Positions": "risk",
    "Repairs and backups": "remove rename undo rewind backup restore",
    "Files, with no Redis": "bars fit backtest report simulate",
}
for _panel, _names in _PANELS.items():
    for _name in _names.split():
        _command = getattr(import_module(f"{__package__}.commands.{_name}"), _name)
        _help = help.unwrapped(_command)
        app.command(cls=help.Command, help=_help, rich_help_panel=_panel)(_command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"intgarch {version('intgarch')}")
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    use_one_math_thread()
    logs.configure()


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # so that any symbol survives a pipe or a file
    try:
        app()
    except IntGarchError as error:
        log.error("%s", error)
        sys.exit(exit_code_of(error))
    except BrokenPipeError:
        # The reader of a pipe, such as `head`, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
