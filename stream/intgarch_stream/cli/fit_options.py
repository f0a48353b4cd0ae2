"""The options that `fit`, `backtest` and `report` share."""

from typing import TYPE_CHECKING, Annotated, Literal

import typer

from intgarch.errors import InputError

if TYPE_CHECKING:
    from intgarch.market.bars import Bars

FirstDay = Annotated[
    str | None, typer.Option("--from", help="Drop the days before this one.", metavar="DAY")
]
LastDay = Annotated[
    str | None, typer.Option("--to", help="Drop the days after this one.", metavar="DAY")
]
Order = Annotated[
    str, typer.Option(help="The lags of the center, the radius and h.", metavar="P,Q,W")
]
Method = Annotated[
    Literal["cls", "gamma"],
    typer.Option(help="The paper's least squares, or the Gamma quasi-likelihood."),
]


def chosen_days(bars: "Bars", first_day: str | None, last_day: str | None) -> "Bars":
    chosen = bars.between(first_day, last_day)
    if len(bars) and not len(chosen):
        flags = "--from and --to leave" if last_day else "--from leaves"
        raise InputError(
            f"{flags} none of the days, which run from {bars.day[0]} to {bars.day[-1]}."
        )
    return chosen
