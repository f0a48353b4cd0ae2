"""`intgarch fit`: the model on price files, and tomorrow's forecast."""

import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import msgspec
import typer

import intgarch
from intgarch.errors import InputError, IntGarchError
from intgarch.files.options import ReadOptions
from intgarch_stream.cli.each_symbol import Series, exit_if_any_failed, for_each_symbol
from intgarch_stream.cli.options.files import reads_files
from intgarch_stream.cli.options.fit import (
    EventsOption,
    FirstDay,
    LastDay,
    Method,
    Order,
    Select,
    selector,
)
from intgarch_stream.cli.output.simulation_csv import read_simulation
from intgarch_stream.cli.output.terminal import (
    Format,
    FormatOption,
    JsonFlag,
    chosen_format,
    print_csv,
)

if TYPE_CHECKING:
    from intgarch import Bars, Fit, IntervalFit, Intervals
    from intgarch.forecasting.summary import Table


@reads_files
def fit(
    files: Annotated[
        list[Path],
        typer.Argument(help="Price files, or one that simulate wrote; - is standard input."),
    ],
    options: ReadOptions,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    events: EventsOption = None,
    order: Order = "1,1,1",
    method: Method = "cls",
    days_ahead: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, help="Add the paper's h, H and interval for N days."),
    ] = None,
    output_format: FormatOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit the model to each symbol in some price files, and forecast the day after its last.

    The fit uses all the days in a file. `load` and the service use only the last 2,000
    (`refit.window`), so their forecast can differ.
    """
    from intgarch.interval.model import check_order

    style = chosen_format(output_format, as_json)
    if days_ahead and style == "csv":
        raise InputError("CSV has one row for each symbol. For --days-ahead, use --format json.")
    lags, select = check_order(order), selector(first_day, last_day, events)
    job = _Job(lags, method, select, style, days_ahead, sys.stdout.isatty())
    if len(files) == 1 and (simulated := read_simulation(files[0])) is not None:
        if first_day or last_day or events:
            raise InputError(
                "Simulated intervals have no days. Leave out --from, --to and --events."
            )
        outcomes: list[Any] = [job.fit(simulated)]
    else:
        outcomes = for_each_symbol(job, files, options, "Fitting")

    results = [each for each in outcomes if not isinstance(each, IntGarchError)]
    if results and style == "csv":
        print_csv(list(results[0]), results)
    elif results:
        print(*results, sep="\n" if style == "json" else "\n\n")
    exit_if_any_failed(outcomes)


@dataclass(frozen=True)
class _Job:
    """Fits one symbol, perhaps in another process, and gives the text or CSV row to print."""

    order: tuple[int, int, int]
    method: Method
    select: Select
    style: Format
    days_ahead: int | None
    on_terminal: bool

    def __call__(self, series: Series) -> str | dict[str, object]:
        return self.fit(self.select(series.bars, series.alone))

    def fit(self, data: "Bars | Intervals") -> str | dict[str, object]:
        result = intgarch.fit(data, self.order, method=self.method)
        if self.style == "csv":
            return _row(result)
        if self.style == "json":
            return _json(result, self.days_ahead)
        return _text(result, self.days_ahead, self.on_terminal)


def _text(result: "IntervalFit", days_ahead: int | None, on_terminal: bool) -> str:
    from intgarch.forecasting.tables import expected_table

    summary = result.summary()
    tables = list(summary.tables)
    if days_ahead:
        tables = tables if isinstance(result, intgarch.Fit) else tables[:-1]
        tables.append(expected_table(result.expected(days_ahead)))
    # A fit of closes has none of the paper's tables, so it has one order only.
    if isinstance(result, intgarch.Fit) and result.converged and not on_terminal:
        tables = _in_piped_order(result, tables, with_horizons=not days_ahead)
    # On a terminal the warnings have just been logged. In a file they belong with the figures.
    return str(replace(summary, tables=tables, warnings=() if on_terminal else summary.warnings))


def _in_piped_order(result: "Fit", tables: "list[Table]", with_horizons: bool) -> "list[Table]":
    """Scripts read a pipe by position, so its rows never move and --days-ahead stays last."""
    from intgarch.forecasting.tables import piped_forecast_table, price_tables

    made = result.forecast()
    prices = price_tables(made, float(result.bars.close[-1]))
    _, horizons, parameters, residuals, moments, *others = (t for t in tables if t not in prices)
    forecast = piped_forecast_table(made, result.expected(1)[0])
    later = [horizons, *others, *prices] if with_horizons else others
    return [parameters, residuals, moments, forecast, *later]


def _forecast_fields(result: "IntervalFit") -> dict[str, Any]:
    if isinstance(result, intgarch.Fit):
        bars = result.bars
        return asdict(result.forecast()) | {"first_day": bars.bar(0).day, "days": len(bars)}
    (tomorrow,) = result.expected(1)
    return {"volatility": tomorrow.volatility, "h": tomorrow.h}


def _row(result: "IntervalFit") -> dict[str, object]:
    from intgarch_stream.cli.output.forecast_table import FIGURE_COLUMNS, PRICE_COLUMNS, flat_fields

    fields = flat_fields(made := _forecast_fields(result))
    columns = "symbol", "day", "as_of", "flags", *FIGURE_COLUMNS, "first_day", "days"
    row = {name: fields[name] for name in columns if name in fields}
    for name, value in result.params.by_name().items():
        row[name.replace("[", "_").removesuffix("]")] = value
    row |= {"persistence": result.params.persistence, "capped": result.capped}
    return row | {name: fields.get(name) for name in PRICE_COLUMNS if "low_price" in made}


def _json(result: "IntervalFit", days_ahead: int | None) -> str:
    fields = {
        "symbol": None,
        **_forecast_fields(result),
        "params": result.params,
        "std_errors": result.std_errors,
        "at_bound": result.at_bound,
        "persistence": result.params.persistence,
        "capped": result.capped,
        "method": result.method,
        "converged": result.converged,
        "warnings": result.warnings,
    }
    if days_ahead:
        fields["expected"] = [
            each._asdict() | {"interval": each.interval._asdict()}
            for each in result.expected(days_ahead)
        ]
    return msgspec.json.encode(fields).decode()
