"""Where results go: tables and progress for a terminal, plain lines for a pipe, and files."""

import csv
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Literal, TextIO

import typer

from intgarch.errors import InputError

Format = Literal["table", "csv", "json"]
FormatOption = Annotated[
    Format | None,
    typer.Option(
        "--format", help="csv and json have plain numbers, so 0.02 is 2%.", show_default="table"
    ),
]
JsonFlag = Annotated[bool, typer.Option("--json", help="Short for --format json.")]


def chosen_format(named: Format | None, as_json: bool) -> Format:
    if as_json and named not in (None, "json"):
        raise InputError(f"--json and --format {named} disagree. Give only one.")
    return "json" if as_json else named or "table"


def print_csv(header: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """A missing value is an empty cell. `check_symbol` keeps formulas out of the symbols."""
    writer = csv.DictWriter(sys.stdout, header, extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)


def write_csv(output: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with writing(output, newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple | list):
        return " ".join(map(str, value))
    return "" if isinstance(value, float) and not math.isfinite(value) else value


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    """The first `text_columns` align left and the rest right. A pipe gets tab-separated lines."""
    if not sys.stdout.isatty():
        for row in (header, *rows):
            print("\t".join(row))
        return

    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for index, title in enumerate(header):
        table.add_column(
            Text(title), justify="left" if index < text_columns else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(Text, row))
    Console().print(table)


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield lambda steps: None
        return

    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(description), total=total)
        yield lambda steps: bar.advance(task, steps)


def check_not_an_input(output: Path, inputs: Iterable[Path | None], flag: str) -> None:
    if output.exists() and any(each and each.exists() and output.samefile(each) for each in inputs):
        raise InputError(f"{output} is one of the price files. Give {flag} another name.")


@contextmanager
def writing(output: Path, newline: str | None = None) -> Iterator[TextIO]:
    try:
        with output.open("w", encoding="utf-8", newline=newline) as stream:
            yield stream
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}.") from None
