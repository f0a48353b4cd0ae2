"""`intgarch fit`: the model on a price file, and tomorrow's forecast."""

import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import intgarch
from intgarch.errors import InputError, IntGarchError
from intgarch.files.options import ReadOptions
from intgarch_stream.cli.event_option import EventsOption, event_adder
from intgarch_stream.cli.failures import Failures
from intgarch_stream.cli.file_options import read_files, reads_files
from intgarch_stream.cli.fit_options import FirstDay, LastDay, Method, Order, chosen_days
from intgarch_stream.cli.simulation_csv import read_simulation

if TYPE_CHECKING:
    from intgarch import IntervalFit


@reads_files
def fit(
    file: Annotated[
        Path, typer.Argument(help="A price file, or what simulate wrote; - is standard input.")
    ],
    options: ReadOptions,
    first_day: FirstDay = None,
    last_day: LastDay = None,
    events: EventsOption = None,
    order: Order = "1,1,1",
    method: Method = "cls",
    days_ahead: Annotated[
        int | None,
        typer.Option(min=1, max=100_000, help="Add h, H and the interval for so many days."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="An object a line per symbol.")] = False,
) -> None:
    """Fit the model to a price file, and forecast the day after its last."""
    from intgarch.interval.model import check_order

    lags, show = check_order(order), _print_json if as_json else _print_summary
    if (simulated := read_simulation(file)) is not None:
        if first_day or last_day or events:
            raise InputError(
                "Simulated intervals have no days. Leave out --from, --to and --events."
            )
        show(intgarch.fit(simulated, lags, method=method), days_ahead)
        return

    failures, add_events, series = Failures(), event_adder(events), read_files([file], options)
    for index, bars in enumerate(series):
        if index and not as_json:
            print()
        try:
            chosen = chosen_days(add_events(bars, len(series) == 1), first_day, last_day)
            show(intgarch.fit(chosen, lags, method=method), days_ahead)
        except IntGarchError as error:
            failures.add(error, f"{bars.symbol}: ")
    failures.exit_if_any()


def _print_summary(result: "IntervalFit", days_ahead: int | None) -> None:
    from intgarch.forecasting.tables import expected_table

    summary = result.summary()
    if days_ahead:
        kept = summary.tables if isinstance(result, intgarch.Fit) else summary.tables[:-1]
        summary = replace(summary, tables=[*kept, expected_table(result.expected(days_ahead))])
    # On a terminal the warnings have just been logged. In a file they belong with the figures.
    print(replace(summary, warnings=()) if sys.stdout.isatty() else summary)


def _print_json(result: "IntervalFit", days_ahead: int | None) -> None:
    import msgspec

    fields: dict[str, Any]
    if isinstance(result, intgarch.Fit):
        fields = asdict(result.forecast())
        fields |= {"first_day": result.bars.bar(0).day, "days": len(result.bars)}
    else:
        (tomorrow,) = result.expected(1)
        fields = {"symbol": None, "volatility": tomorrow.volatility, "h": tomorrow.h}
    fields |= {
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
    print(msgspec.json.encode(fields).decode())
