"""The options of every command that reads price files, declared once."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from intgarch.files.options import ReadOptions
from intgarch_stream.cli.output import progress

if TYPE_CHECKING:
    from intgarch.bars import Bars


def _flags(
    symbol: Annotated[
        str | None, typer.Option(help="The symbol, where no column gives it; else the one to pick.")
    ] = None,
    calendar: Annotated[
        str | None,
        typer.Option(
            help="24/7, weekdays, an exchange code such as XNYS, or 'ZONE HH:MM mon-fri'."
        ),
    ] = None,
    no_guard: Annotated[
        bool, typer.Option("--no-guard", help="Keep bad prints in tick files.")
    ] = False,
) -> ReadOptions:
    return ReadOptions(symbol=symbol, calendar=calendar, guard=not no_guard)


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags, gathered into its keyword argument `options: ReadOptions`."""
    flags = inspect.signature(_flags).parameters
    own = inspect.signature(command).parameters

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        options = _flags(**{name: arguments.pop(name) for name in flags})
        command(options=options, **arguments)

    merged = [each for each in (*own.values(), *flags.values()) if each.name != "options"]
    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in merged])
    with_flags.__signature__ = signature  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in merged}
    return with_flags


def read_files(paths: Sequence[Path], options: ReadOptions) -> "list[Bars]":
    """`read_many`, with a progress bar on a terminal."""
    from intgarch.files import read_many

    size = sum(path.stat().st_size for path in paths if path.is_file())
    with progress("Reading", size or None) as advance:
        return read_many(paths, replace(options, progress=advance))
