"""The options of the commands that value positions."""

from pathlib import Path
from typing import Annotated

import typer

CurrencyOption = Annotated[
    str | None,
    typer.Option(
        "--currency", metavar="CODE", help="The book's currency. By default, the account's."
    ),
]
AliasesOption = Annotated[
    Path | None,
    typer.Option(
        "--aliases",
        metavar="FILE",
        help="Two columns: a name in the positions, and the symbol whose prices stand for it.",
    ),
]
