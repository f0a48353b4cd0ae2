"""The options of every command that reads price files, declared once."""

import functools
import inspect
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch_stream.cli.failures import Failures
from intgarch_stream.cli.output.terminal import progress

if TYPE_CHECKING:
    from intgarch.market.bars import Bars

AllColumns = Annotated[
    bool, typer.Option("--all-columns", help="Add the columns missed and real_jump.")
]

_Command = Callable[..., None]


def _override(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="If a file is misread")


Decimal = Annotated[str | None, _override("The decimal mark: point or comma.", "MARK")]
Encoding = Annotated[str | None, _override("Such as cp1252 or shift_jis.", "NAME")]
Sheet = Annotated[
    str | None, _override("The sheet of a workbook, or the file in a zip archive.", "NAME")
]


def _flags(
    symbol: Annotated[
        str | None, typer.Option(help="The symbol to pick from several, or to call the only one.")
    ] = None,
    calendar: Annotated[
        str | None,
        typer.Option(
            help="24/7, weekdays, an exchange code such as XNYS, or 'ZONE HH:MM mon-fri'."
        ),
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The zone of times that name none, such as Asia/Tokyo.")
    ] = None,
    no_guard: Annotated[
        bool, typer.Option("--no-guard", help="Keep bad prints in tick files.")
    ] = False,
    columns: Annotated[
        str | None, _override("By name or number, as in date=1,high=Top,low=Bottom.", "ROLE=NAME,…")
    ] = None,
    date_format: Annotated[
        str | None, _override("dmy, mdy, ymd, excel, or an epoch's unit: s, ms, us, ns.", "FORMAT")
    ] = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> ReadOptions:
    return ReadOptions(
        symbol=symbol,
        calendar=calendar,
        guard=not no_guard,
        columns=_named_columns(columns) if columns else {},
        date_format=date_format,
        decimal=decimal,
        timezone=timezone,
        encoding=encoding,
        sheet=sheet,
    )


def _named_columns(text: str) -> dict[str, str | int]:
    found: dict[str, str | int] = {}
    # A name may hold a comma, so split only at commas that are followed by `role=`.
    for pair in re.split(r",(?=\s*\w+\s*=)", text):
        role, _, name = (part.strip() for part in pair.partition("="))
        if not name:
            raise InputError(f"--columns takes pairs such as date=1,high=Top, not {pair!r}.")
        found[role.lower()] = int(name) if name.isdecimal() else name
    return found


def reads_files(command: _Command) -> _Command:
    """Give a command these flags, gathered into its keyword argument `options: ReadOptions`.

    A symbol that cannot be read is reported, and sets the exit code once the others are done.
    """

    @functools.wraps(command)
    def run(options: ReadOptions, **arguments: Any) -> None:
        failures = Failures()
        command(options=replace(options, on_error=failures.add), **arguments)
        failures.exit_if_any()

    return add_flags(run, _flags, "options")


def add_flags(command: _Command, gather: Callable[..., Any], keyword: str) -> _Command:
    """Make the arguments of `gather` flags of a command, which gets its result as `keyword`."""
    flags = inspect.signature(gather).parameters
    own = inspect.signature(command).parameters

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        gathered = gather(**{name: arguments.pop(name) for name in flags})
        command(**{keyword: gathered}, **arguments)

    merged = [each for each in (*own.values(), *flags.values()) if each.name != keyword]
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
