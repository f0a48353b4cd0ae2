"""The `intgarch` command. Each subcommand imports what it needs when it runs, to start quickly."""

import io
import logging
import os
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from intgarch.errors import IntGarchError
from intgarch_stream import logs
from intgarch_stream.cli import help
from intgarch_stream.cli.commands import (
    backtest,
    bars,
    checks,
    events,
    fit,
    get,
    history,
    positions,
    ranges,
    repairs,
    report,
    risk,
    service,
    simulate,
    watch,
)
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

_PANELS: dict[str, list[Callable[..., None]]] = {
    "The service": [service.demo, service.serve, service.run, checks.check, checks.doctor],
    "Forecasts and bars in Redis": [
        *(get.get, watch.watch, history.load, history.replay),
        *(history.refit, events.events, history.split, history.export),
    ],
    "Positions and stops": [ranges.range, positions.positions, risk.risk],
    "Repairs and backups": [
        *(repairs.remove, repairs.rename, repairs.undo, repairs.rewind),
        *(repairs.backup, repairs.restore),
    ],
    "Files, with no Redis": [
        bars.bars,
        fit.fit,
        backtest.backtest,
        report.report,
        simulate.simulate,
    ],
}
for _panel, _commands in _PANELS.items():
    for _command in _commands:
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
