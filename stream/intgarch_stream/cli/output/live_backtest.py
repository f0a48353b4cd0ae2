"""What `intgarch backtest --live` prints and writes."""

import csv
import logging
from collections.abc import Sequence
from pathlib import Path

from intgarch.evaluation.backtesting.live import LiveBacktest, live_table
from intgarch.units import to_datetime
from intgarch_stream.cli.output.terminal import print_table, writing

log = logging.getLogger(__name__)


def print_live(results: Sequence[LiveBacktest]) -> None:
    if (table := live_table(results)).rows:
        print(f"\n{table.title}")
        print_table(table.header, table.rows)


def write_live(results: Sequence[LiveBacktest], output: Path) -> None:
    with writing(output, newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(("symbol", "time", "return_volatility", "var_99"))
        for result in results:
            times, *figures = (column.tolist() for column in result.rows[:3])
            rows = zip(map(_stamp, times), *figures, strict=True)
            writer.writerows((result.symbol, *row) for row in rows)
    for result in results:
        if result.score is None:
            log.warning("%s: too few rows a day to score its live forecasts.", result.symbol)


def _stamp(time: int) -> str:
    """Rounded up to a microsecond, so that it is never before the row's prices were known."""
    return to_datetime(time + 999).isoformat().replace("+00:00", "Z")
