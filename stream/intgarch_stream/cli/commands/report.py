"""`intgarch report`: the fit and the paper's figures for a price file, as one HTML file."""

import logging
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import intgarch
from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch_stream.cli.options.files import read_files, reads_files
from intgarch_stream.cli.options.fit import EventsOption, FirstDay, LastDay, Method, Order, selector
from intgarch_stream.cli.output.terminal import check_not_an_input, writing

if TYPE_CHECKING:
    from intgarch import Realized

log = logging.getLogger(__name__)


@reads_files
def report(
    file: Annotated[Path, typer.Argument(help="A price file; - is standard input.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.html", help="The report.")],
    options: ReadOptions,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    events: EventsOption = None,
    order: Order = "1,1,1",
    method: Method = "cls",
    intraday: Annotated[
        Path | None,
        typer.Option(help="Ticks or intraday bars, for realized volatility, if FILE is daily."),
    ] = None,
) -> None:
    """Write the fit, the paper's figures and a backtest for your data, as one HTML file."""
    from intgarch.interval.model import check_order
    from intgarch.plots import need_matplotlib

    need_matplotlib()
    lags = check_order(order)
    check_not_an_input(output, (file, intraday, *(events or ())), "-o")
    bars, *others = read_files([file], options)
    if others:
        symbols = ", ".join(each.symbol for each in (bars, *others[:9]))
        raise InputError(
            f"{file} holds several symbols, such as {symbols}. Pick one with --symbol."
        )
    fitted = intgarch.fit(selector(first_day, last_day, events)(bars, True), lags, method=method)
    realized = _realized(file, intraday, replace(options, symbol=bars.symbol))
    page = intgarch.html_report(fitted, realized)
    with writing(output) as stream:
        stream.write(page)
    log.info("Wrote %s.", output)


def _realized(file: Path, intraday: Path | None, options: ReadOptions) -> "Realized | None":
    from intgarch.evaluation.realized import realize
    from intgarch.files import read_prices

    if intraday is not None:
        # How the daily file is laid out says nothing about this one.
        shared = ("symbol", "calendar", "guard", "timezone")
        own = ReadOptions(**{name: getattr(options, name) for name in shared})
        return realize(read_prices(intraday, own)[0])
    # The file has been read once without fault, so a refusal now means that its bars are daily.
    with suppress(InputError):
        if file.is_file():
            return realize(read_prices(file, options)[0])
    return None
