"""`intgarch demo`: the service on a simulated market."""

from typing import Annotated

import typer

from intgarch_stream.cli.running import run_until_stopped


def demo(
    days: Annotated[
        int | None, typer.Option(min=1, max=50_000, help="Stop after this many days.")
    ] = None,
) -> None:
    """Run the service on a simulated market, with nothing to set up."""
    from intgarch_stream.cli.output.forecast_table import forecast_line
    from intgarch_stream.demo.main import run_demo

    run_until_stopped(run_demo(days, lambda forecast: print(forecast_line(forecast), flush=True)))
