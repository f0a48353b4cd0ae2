"""The options that `fit`, `backtest` and `report` share."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from intgarch.errors import InputError

if TYPE_CHECKING:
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


def check_days(*days: str | None) -> None:
    """Make a mistyped day one error, and not one for each file."""
    from intgarch.market.bars import to_day

    for day in days:
        if day is not None:
            to_day(day)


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
