"""`intgarch backtest`: how the forecasts would have done on price files."""

import logging
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from intgarch.errors import InputError, IntGarchError, install_hint
from intgarch.files.options import ReadOptions
from intgarch_stream.cli.each_symbol import Series, exit_if_any_failed, for_each_symbol
from intgarch_stream.cli.options.files import read_files, reads_files
from intgarch_stream.cli.options.fit import (
    EventsOption,
    FirstDay,
    LastDay,
    Order,
    Select,
    chosen_days,
    selector,
)
from intgarch_stream.cli.options.positions import AliasesOption, CurrencyOption
from intgarch_stream.cli.output.terminal import (
    FormatOption,
    JsonFlag,
    check_not_an_input,
    chosen_format,
)

if TYPE_CHECKING:
    from intgarch.evaluation.backtesting import Backtest
    from intgarch.evaluation.backtesting.live import LiveBacktest

log = logging.getLogger(__name__)


@reads_files
def backtest(
    files: Annotated[
        list[Path], typer.Argument(help="Price files; - is standard input.", metavar="FILE…")
    ],
    options: ReadOptions,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    events: EventsOption = None,
    positions: Annotated[
        str | None,
        typer.Option(help="Score this portfolio: a file, or SPY=6,TLT=-4.", metavar="POSITIONS"),
    ] = None,
    currency: CurrencyOption = None,
    aliases: AliasesOption = None,
    window: Annotated[int, typer.Option(min=30, help="The most days in each fit.")] = 2000,
    refit_every: Annotated[int, typer.Option(min=1, help="The days between fits.")] = 252,
    order: Order = "1,1,1",
    forecasts: Annotated[
        Path | None, typer.Option(help="Write every forecast to this file.", metavar="OUT.csv")
    ] = None,
    live: Annotated[
        Path | None,
        typer.Option(
            help="Score the live forecast of an intraday file too, and write it for each row.",
            metavar="OUT.csv",
        ),
    ] = None,
    output_format: FormatOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Score the forecasts out of sample, beside the paper's H, EWMA, HAR, GARCH and GJR.

    The score is QLIKE: the mean of log(variance) + return²/variance, for the variance that was
    forecast and the return that came. Lower is better.
    """
    from intgarch.evaluation.backtesting import backtest_portfolio
    from intgarch.interval.model import check_order
    from intgarch.risk.valuation import to_holdings
    from intgarch_stream.cli.output.backtest import show, write_forecasts, write_live

    style = chosen_format(output_format, as_json)
    fitting: dict[str, Any] = {
        "window": window,
        "refit_every": refit_every,
        "order": check_order(order),
    }
    if positions is None and (currency or aliases):
        raise InputError("--currency and --aliases are for a portfolio. Name it with --positions.")
    listed = [each for each in (positions, aliases) if each and "=" not in str(each)]
    for flag, output in ("--forecasts", forecasts), ("--live", live):
        if output is not None:
            _check_output(output, [*files, *(events or ()), *map(Path, listed)], flag)
    if live and positions is not None:
        raise InputError("A portfolio has no live forecast. Leave out --live or --positions.")
    if live and forecasts and live.resolve() == forecasts.resolve():
        raise InputError("--live and --forecasts name the same file. Give each its own.")
    if positions is not None:
        held = to_holdings(positions, currency, aliases)
        series = [chosen_days(bars, first_day, last_day) for bars in read_files(files, options)]
        result = backtest_portfolio(held, series, events=events or None, **fitting)
        show([result], style)
        if forecasts is not None:
            write_forecasts([result], forecasts)
        return

    job = partial(_score, selector(first_day, last_day, events), fitting)
    outcomes = for_each_symbol(job, files, options, "Backtesting", with_rows=live is not None)
    scored = [each for each in outcomes if not isinstance(each, IntGarchError)]
    if scored:
        results, lives = [each for each, _ in scored], [each for _, each in scored if each]
        show(results, style, lives)
        if forecasts is not None:
            write_forecasts(results, forecasts)
        if live is not None:
            write_live(lives, live)
        if "GARCH" not in results[0].scores["1"]:
            log.warning("GARCH and GJR need the package arch. %s", install_hint("compare"))
    exit_if_any_failed(outcomes, "Left out: " if scored else "")


def _score(
    select: Select, fitting: dict[str, Any], series: Series
) -> "tuple[Backtest, LiveBacktest | None]":
    from intgarch.evaluation import backtesting
    from intgarch.evaluation.backtesting.live import backtest_live

    bars = select(series.bars, series.alone)
    result = backtesting.backtest(bars, **fitting)
    return result, None if series.rows is None else backtest_live(bars, series.rows, **fitting)


def _check_output(output: Path, files: Sequence[Path], flag: str) -> None:
    """Refuse now what would otherwise fail, or do harm, after the long run."""
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"Cannot write {output}. Give a file in a folder that exists.")
    check_not_an_input(output, files, flag)
