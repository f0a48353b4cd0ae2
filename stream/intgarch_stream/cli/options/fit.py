"""The options of the commands that forecast from price files."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from intgarch.errors import InputError

if TYPE_CHECKING:
    from intgarch.files.events.listing import Listing
    from intgarch.market.bars import Bars

FirstDay = Annotated[
    str | None,
    typer.Option(
        "--from", help="Leave out the days before this one, such as 2020-01-31.", metavar="DAY"
    ),
]
LastDay = Annotated[
    str | None, typer.Option("--to", help="Leave out the days after this one.", metavar="DAY")
]
Order = Annotated[
    str,
    typer.Option(
        help="The lags of the center, the radius and h in the paper's model.", metavar="P,Q,W"
    ),
]
Method = Annotated[
    Literal["cls", "gamma"],
    typer.Option(help="How to fit the paper's model: least squares, or Gamma quasi-likelihood."),
]

EventsOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--events",
        metavar="FILE",
        help="Dates such as earnings, as symbol,date,time,kind. Repeat it for more files.",
    ),
]

Select = Callable[["Bars", bool], "Bars"]
"""Gives one symbol's bars their events, and keeps the chosen days.

Its second argument says that no other symbol is being forecast. Only then may an event file with no
symbol column have any name.
"""


def chosen_days(bars: "Bars", first_day: str | None, last_day: str | None) -> "Bars":
    chosen = bars.between(first_day, last_day)
    if len(bars) and not len(chosen):
        flags = "--from and --to leave"
        if not (first_day and last_day):
            flags = "--from leaves" if first_day else "--to leaves"
        raise InputError(
            f"{flags} none of the days, which run from {bars.day[0]} to {bars.day[-1]}."
        )
    return chosen


def selector(first_day: str | None, last_day: str | None, events: Sequence[Path] | None) -> Select:
    """Check the days and read the events now, so that a mistake is one error and not one a file."""
    from intgarch.market.bars import to_day

    for day in first_day, last_day:
        if day is not None:
            to_day(day)
    if not events:
        return partial(_select, first_day, last_day, None)

    from intgarch.files.events.reader import read_events

    return partial(_select, first_day, last_day, read_events(events))


def _select(
    first: str | None, last: str | None, listings: "list[Listing] | None", bars: "Bars", alone: bool
) -> "Bars":
    from intgarch.files.events import with_events

    if listings and not alone:
        listings = [each.by_file_name([bars.symbol]) for each in listings]
    return chosen_days(with_events(bars, listings), first, last)
