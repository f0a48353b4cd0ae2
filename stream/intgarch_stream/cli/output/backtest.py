"""What `intgarch backtest` prints and writes."""

import json
import logging
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path

from intgarch.evaluation.backtesting.live import LiveBacktest, live_table
from intgarch.evaluation.backtesting.ranges import MODELS, SIDES, range_tables
from intgarch.evaluation.backtesting.results import Backtest, heading
from intgarch.evaluation.backtesting.scores import OURS, Coverage, Score, score_tables
from intgarch.evaluation.backtesting.tables import tables_of_many
from intgarch.forecasting.summary import Table
from intgarch.returns import RANGE_LEVELS
from intgarch.units import to_datetime
from intgarch_stream.cli.output.terminal import Format, print_csv, print_table, write_csv

log = logging.getLogger(__name__)

_COLUMNS = ("day", "volatility", "return_volatility", "var_99")
_LEVELS = ("95", "99")
_CSV_HEADER = (
    *("symbol", "first_day", "last_day", "days", "days_ahead", "model", *Score._fields),
    *(f"var_{level}_{name}" for level in _LEVELS for name in Coverage._fields),
    *(f"{side}_{level}_rate" for side in SIDES for level in RANGE_LEVELS),
    *(f"pinball_{model}" for model in MODELS),
)
# Scripts read a pipe by position, so there these horizons come before any other.
_FIRST_IN_A_PIPE = ("1", "5", "21")


def show(results: Sequence[Backtest], style: Format, lives: Sequence[LiveBacktest] = ()) -> None:
    if style == "json":
        for result, live in zip_longest(results, lives):
            fields = result.to_dict() | ({"live": live.to_dict()} if live else {})
            print(json.dumps(fields, allow_nan=False))
    elif style == "csv":
        print_csv(_CSV_HEADER, (row for result in results for row in _csv_rows(result)))
    else:
        one = len(results) == 1
        print(heading(results[0]) if one else f"{len(results)} symbols out of sample")
        tables = _tables(results) if sys.stdout.isatty() else _piped_tables(results)
        if (of_live := live_table(lives)).rows:
            tables.append(of_live)
        tables += range_tables([each.range for each in results])
        for table in tables:
            print(f"\n{table.title}")
            print_table(table.header, table.rows)
    for result in results:
        for note in result.notes:
            log.warning("%s: %s", result.symbol, note)


def _tables(results: Sequence[Backtest]) -> list[Table]:
    first, *others = results
    if others:
        return tables_of_many(results)
    return score_tables(first.scores, first.var, first.other_var)


def _piped_tables(results: Sequence[Backtest]) -> list[Table]:
    def reordered(result: Backtest) -> Backtest:
        scores = sorted(result.scores.items(), key=lambda each: each[0] not in _FIRST_IN_A_PIPE)
        return replace(result, scores=dict(scores))

    tables, scores = _tables([reordered(each) for each in results]), results[0].scores
    if len(results) == 1:
        # A table for each horizon is followed by that of the VaR, which moves up.
        tables.insert(sum(ahead in _FIRST_IN_A_PIPE for ahead in scores), tables.pop(len(scores)))
        return tables
    symbols, losses, var, others = tables
    first = [row for row in losses.rows if row[1] in _FIRST_IN_A_PIPE]
    later = replace(losses, title="Other horizons", rows=losses.rows[len(first) :])
    return [symbols, replace(losses, rows=first), var, later, others]


def _csv_rows(result: Backtest) -> Iterator[dict[str, object]]:
    """A row for each horizon and model. The VaR and the range are in our row for the next day."""
    fields = result.to_dict()
    own = {f"var_{at}_{name}": x for at in _LEVELS for name, x in fields["var"][at].items()}
    if found := fields["range"]:
        own |= {f"{side}_{at}_rate": it["rate"] for side in SIDES for at, it in found[side].items()}
        own |= {f"pinball_{model}": it["loss"] for model, it in found["pinball"].items()}
    for ahead, scores in result.scores.items():
        for model, score in scores.items():
            row = {**fields, "days_ahead": ahead, "model": model, **score._asdict()}
            yield row | own if (ahead, model) == ("1", OURS) else row


def write_forecasts(results: Sequence[Backtest], output: Path) -> None:
    def days(result: Backtest) -> Iterator[tuple[object, ...]]:
        columns = *(getattr(result.forecasts, name) for name in _COLUMNS), *result.prices.values()
        return zip(*(column.tolist() for column in columns), strict=True)

    rows = ((result.symbol, *day) for result in results for day in days(result))
    write_csv(output, ("symbol", *_COLUMNS, *results[0].prices), rows)


def write_live(results: Sequence[LiveBacktest], output: Path) -> None:
    rows = (
        (result.symbol, _stamp(time), *figures)
        for result in results
        for time, *figures in zip(*(column.tolist() for column in result.rows[:3]), strict=True)
    )
    write_csv(output, ("symbol", "time", "return_volatility", "var_99"), rows)
    for result in results:
        if result.score is None:
            log.warning("%s: too few rows a day to score its live forecasts.", result.symbol)


def _stamp(time: int) -> str:
    """Rounded up to a microsecond, so that it is never before the row's prices were known."""
    return to_datetime(time + 999).isoformat().replace("+00:00", "Z")
