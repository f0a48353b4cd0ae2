"""`intgarch report`: the fit and the paper's figures for a price file, as one HTML file."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import intgarch
from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch_stream.cli.file_options import read_files, reads_files
from intgarch_stream.cli.fit_options import FirstDay, LastDay, Method, Order, chosen_days

if TYPE_CHECKING:
    from intgarch import Bars, Realized

log = logging.getLogger(__name__)


@reads_files
def report(
    file: Annotated[Path, typer.Argument(help="A price file; - is standard input.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.html", help="The report.")],
    options: ReadOptions,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    order: Order = "1,1,1",
    method: Method = "cls",
    intraday: Annotated[
        Path | None,
        typer.Option(help="Ticks or intraday bars, for realized volatility. It may be FILE."),
    ] = None,
) -> None:
    """Write the fit, the paper's figures and a backtest for your data, as one HTML file."""
    from intgarch.model import check_order
    from intgarch.plots import need_matplotlib

    need_matplotlib()
    lags = check_order(order)
    if output.exists() and any(
        each and each.exists() and output.samefile(each) for each in (file, intraday)
    ):
        raise InputError(f"{output} is one of the price files. Give -o another name.")

    bars, *others = read_files([file], options)
    if others:
        symbols = ", ".join(each.symbol for each in (bars, *others[:9]))
        raise InputError(
            f"{file} holds several symbols, such as {symbols}. Pick one with --symbol."
        )
    fitted = intgarch.fit(chosen_days(bars, first_day, last_day), lags, method=method)
    page = intgarch.html_report(fitted, _realized(intraday, bars, options) if intraday else None)
    try:
        output.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}.") from None
    log.info("Wrote %s.", output)


def _realized(path: Path, bars: "Bars", options: ReadOptions) -> "Realized":
    from intgarch.files import read_prices
    from intgarch.realized import realize

    # The daily file's columns and formats say nothing of this one, unless it is the same.
    found = read_prices(path, replace(options, symbol=bars.symbol))
    return realize(found[0])
