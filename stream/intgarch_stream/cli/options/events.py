"""`--events`, for every command that forecasts from price files."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from intgarch.files.events.listing import Listing
    from intgarch.market.bars import Bars

EventsOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--events",
        metavar="FILE",
        help="Dates such as earnings, as symbol,date,time,kind. Repeat it for more files.",
    ),
]


def event_adder(paths: Sequence[Path] | None) -> "Callable[[Bars, bool], Bars]":
    """Read the files now, and return a function that gives one symbol's bars their events.

    Its second argument says that no other symbol is being forecast. Only then may a file with no
    symbol column have any name.
    """
    if not paths:
        return partial(_add, None)

    from intgarch.files.events.reader import read_events

    return partial(_add, read_events(paths))


def _add(listings: "list[Listing] | None", bars: "Bars", alone: bool) -> "Bars":
    from intgarch.files.events import with_events

    if listings and not alone:
        listings = [each.by_file_name([bars.symbol]) for each in listings]
    return with_events(bars, listings)
