"""`intgarch split`: recording a split."""

import logging
import re
from functools import partial
from typing import Annotated

import typer

from intgarch.errors import InputError
from intgarch.market.dates import parse_day
from intgarch_stream.cli.stored import CommandContext, uses_stored

log = logging.getLogger(__name__)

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
    from intgarch_stream.cli.output.forecast_table import print_forecasts
    from intgarch_stream.ledger.splits import declare_split
    from intgarch_stream.store.symbols.records import read_bars

    first_day, new_to_old = parse_day(day), _ratio(ratio)
    await context.symbols([symbol])
    edit = partial(declare_split, day=first_day, ratio=new_to_old)
    change = await context.refitter.apply_and_fit(symbol, edit, always=True)
    bars = await read_bars(context.store, symbol)
    at = sum(each < first_day for each in bars.day.tolist())
    if 0 < at < len(bars):
        # A ratio that is near but wrong, 5:1 for 4:1, shows only here.
        move = (bars.low[at] + bars.high[at]) / (bars.low[at - 1] + bars.high[at - 1]) - 1
        log.info("%s now moves by %+.1f%% into %s.", symbol, 100 * move, bars.day[at])
    if new_to_old == 1 and at < len(bars) and not bars.real_jump[at]:
        log.info("%s has no split on %s, and no jump there that could be one.", symbol, first_day)
    elif change is None:
        log.info("This is recorded already.")
    if change and change.forecast:
        print_forecasts([change.forecast])


def _ratio(text: str) -> float:
    match = re.fullmatch(r"(\d+\.?\d*)\s*(?::|/|-?for-?)\s*(\d+\.?\d*)", text.strip())
    new, old = map(float, match.groups()) if match else (0, 0)
    if not (new and old and 1 / _LARGEST_RATIO <= new / old <= _LARGEST_RATIO):
        raise InputError(f"{text!r} is not a split ratio. Write new shares to old, as 4:1 or 1:20.")
    return new / old
