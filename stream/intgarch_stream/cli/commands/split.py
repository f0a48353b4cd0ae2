"""`intgarch split`: recording a split."""

import re
from datetime import UTC, datetime
from typing import Annotated

import typer

from intgarch.errors import InputError
from intgarch.market.dates import parse_day
from intgarch_stream.cli.stored import CommandContext, print_changes, uses_stored

_LARGEST_RATIO = 10_000


@uses_stored
async def split(
    symbol: Annotated[str, typer.Argument(help="The symbol.")],
    day: Annotated[str, typer.Argument(help="The first day traded in new shares, as 2024-06-10.")],
    ratio: Annotated[
        str, typer.Argument(help="New shares to old: 4:1, or 1:20 for a reverse split.")
    ],
    *,
    context: CommandContext,
) -> None:
    """Record a split: rescale the earlier bars, refit and publish. 1:1 says a jump is real."""
    from intgarch_stream.operations import splits

    first_day, new_to_old, today = parse_day(day), _ratio(ratio), datetime.now(UTC).date()
    (symbol,) = await context.symbols([symbol])
    print_changes(await splits.split(context.refitter, symbol, first_day, new_to_old, today))


def _ratio(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*)\s*(?::|/|-?for-?)\s*(\d+\.?\d*)", text.strip())
    new, old = map(float, match.groups()) if match else (0, 0)
    if not (new and old and 1 / _LARGEST_RATIO <= new / old <= _LARGEST_RATIO):
        raise InputError(f"{text!r} is not a split ratio. Write new shares to old, as 4:1 or 1:20.")
    return new / old
