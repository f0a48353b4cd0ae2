"""`intgarch backtest`: how the forecasts would have done on price files."""

import csv
import json
import logging
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch_stream.cli.event_option import EventsOption, event_adder
from intgarch_stream.cli.failures import Failures
from intgarch_stream.cli.file_options import read_files, reads_files
from intgarch_stream.cli.fit_options import FirstDay, Order, chosen_days
from intgarch_stream.cli.output import check_not_an_input, print_table, progress, writing

if TYPE_CHECKING:
    from intgarch.evaluation.backtesting import Backtest
    from intgarch.evaluation.backtesting.live import LiveBacktest
    from intgarch.files.intraday.running import RunningRows
    from intgarch.market.bars import Bars

log = logging.getLogger(__name__)

_COLUMNS = ("day", "volatility", "return_volatility", "var_99")


@reads_files
def backtest(
    files: Annotated[
        list[Path], typer.Argument(help="Price files; - is standard input.", metavar="FILE…")
    ],
    options: ReadOptions,
    first_day: FirstDay = None,
    events: EventsOption = None,
    positions: Annotated[
        str | None,
        typer.Option(help="Score this portfolio: a file, or SPY=6,TLT=-4.", metavar="FILE"),
    ] = None,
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
    as_json: Annotated[bool, typer.Option("--json", help="An object a line per symbol.")] = False,
) -> None:
    """Score the forecasts out of sample, beside the paper's H, EWMA, HAR, GARCH and GJR."""
    from intgarch.evaluation import backtesting
    from intgarch.evaluation.backtesting.live import backtest_live
    from intgarch.files.positions import to_positions
    from intgarch.interval.model import check_order
    from intgarch.market.bars import to_day
    from intgarch_stream.cli.live_backtest import write_live

    lags = check_order(order)
    if first_day is not None:
        to_day(first_day)  # A mistyped day is one error, and not one for each file.
    listed = [positions] if positions and "=" not in positions else []
    for flag, output in ("--forecasts", forecasts), ("--live", live):
        if output is not None:
            _check_output(output, [*files, *(events or ()), *map(Path, listed)], flag)
    if live and positions is not None:
        raise InputError("A portfolio has no live forecast. Leave out --live or --positions.")
    if live and forecasts and live.resolve() == forecasts.resolve():
        raise InputError("--live and --forecasts name the same file. Give each its own.")
    if positions is not None:
        held = to_positions(positions)
        series = [chosen_days(bars, first_day, None) for bars in read_files(files, options)]
        result = backtesting.backtest_portfolio(
            held, series, window=window, refit_every=refit_every, order=lags, events=events or None
        )
        _show([result], as_json, forecasts)
        return
    add_events = event_adder(events)

    lives: list[LiveBacktest] = []

    def score(bars: "Bars", rows: "RunningRows | None", alone: bool) -> "Backtest":
        bars = chosen_days(add_events(bars, alone), first_day, None)
        result = backtesting.backtest(bars, window=window, refit_every=refit_every, order=lags)
        if rows is not None:
            lives.append(
                backtest_live(bars, rows, window=window, refit_every=refit_every, order=lags)
            )
        return result

    outcomes = list(_score_each(files, options, score, with_rows=live is not None))
    results = [each for each in outcomes if not isinstance(each, InputError)]
    if results:
        _show(results, as_json, forecasts, lives)
        if live is not None:
            write_live(lives, live)
        if "GARCH" not in results[0].scores["1"]:
            log.warning("GARCH and GJR are left out. For them, pip install '.[compare]'.")
    failures = Failures()
    for each in outcomes:
        if isinstance(each, InputError):
            failures.add(each, "Left out: " if results else "")
    failures.exit_if_any()


def _score_each(
    files: Sequence[Path],
    options: ReadOptions,
    score: "Callable[[Bars, RunningRows | None, bool], Backtest]",
    with_rows: bool,
) -> "Iterator[Backtest | InputError]":
    """A result for each symbol, or in its place what was wrong with it or with its file."""
    from intgarch.files import read_all
    from intgarch.files.reader import read_running

    with progress("Backtesting", len(files)) as advance:
        for file in files:
            try:
                found, rows = (
                    read_running(file, options) if with_rows else (read_all(file, options), {})
                )
            except InputError as error:
                yield error
                advance(1)
                continue
            for bars in found:
                try:
                    yield score(bars, rows.get(bars.symbol), len(files) == len(found) == 1)
                except InputError as error:
                    yield InputError(f"{file}: {error}")
                advance(1 / len(found))


def _show(
    results: "Sequence[Backtest]",
    as_json: bool,
    forecasts: Path | None,
    lives: "Sequence[LiveBacktest]" = (),
) -> None:
    from intgarch.evaluation.backtesting.results import heading
    from intgarch.evaluation.backtesting.scores import score_tables
    from intgarch.evaluation.backtesting.tables import tables_of_many
    from intgarch_stream.cli.live_backtest import print_live

    if as_json:
        for result, live in zip_longest(results, lives):
            fields = result.to_dict() | ({"live": live.to_dict()} if live else {})
            print(json.dumps(fields, allow_nan=False))
    else:
        first, one = results[0], len(results) == 1
        print(heading(first) if one else f"{len(results)} symbols out of sample")
        own = score_tables(first.scores, first.var, first.other_var)
        for table in own if one else tables_of_many(results):
            print(f"\n{table.title}")
            print_table(table.header, table.rows)
        print_live(lives)
    for result in results:
        for note in result.notes:
            log.warning("%s: %s", result.symbol, note)
    if forecasts is not None:
        _write_forecasts(results, forecasts)


def _check_output(output: Path, files: Sequence[Path], flag: str) -> None:
    """Refuse now what would otherwise fail, or do harm, after the long run."""
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"Cannot write {output}. Give a file in a folder that exists.")
    check_not_an_input(output, files, flag)


def _write_forecasts(results: "Sequence[Backtest]", output: Path) -> None:
    with writing(output, newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(("symbol", *_COLUMNS))
        for result in results:
            columns = (getattr(result.forecasts, name).tolist() for name in _COLUMNS)
            for day, h, *rest in zip(*columns, strict=True):
                # A portfolio has no H, which is the paper's figure for one symbol.
                writer.writerow((result.symbol, day, "" if math.isnan(h) else h, *rest))
