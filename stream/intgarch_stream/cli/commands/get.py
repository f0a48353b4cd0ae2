"""`intgarch get`: the latest forecasts."""

from typing import Annotated

import typer

from intgarch_stream.cli.options.settings import SymbolsArgument
from intgarch_stream.cli.output.terminal import FormatOption, JsonFlag, chosen_format
from intgarch_stream.cli.stored import CommandContext, uses_stored


@uses_stored
async def get(
    symbols: SymbolsArgument = None,
    day: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM-DD", help="Show what was published for this day instead."),
    ] = None,
    output_format: FormatOption = None,
    as_json: JsonFlag = False,
    *,
    context: CommandContext,
) -> None:
    """Show the latest forecasts, and how the past ones did."""
    from intgarch.errors import IntGarchError
    from intgarch.market.dates import parse_day
    from intgarch_stream.cli.output.forecast_table import (
        print_events,
        print_forecasts,
        print_forecasts_as_csv,
        print_prices,
        print_scorecards,
    )
    from intgarch_stream.message import decode_forecast
    from intgarch_stream.store.symbols.history import read_day, why_none_for_day

    style = chosen_format(output_format, as_json)
    store, wanted = context.store, None if day is None else parse_day(day)
    chosen = await context.symbols(symbols)
    messages = await (read_day(store, chosen, wanted) if wanted else store.latest(chosen))
    forecasts = []
    for symbol, message in zip(chosen, messages, strict=True):
        with context.failures:
            if message is not None:
                forecasts.append(decode_forecast(symbol, message))
                if style == "json":
                    print(message.decode())
            elif wanted and (symbols or (symbol == chosen[0] and not any(messages))):
                raise IntGarchError(await why_none_for_day(store, symbol, wanted))
            elif symbols:
                raise IntGarchError(f"{symbol} has no forecast yet; one comes with its second bar.")
    if style == "csv":
        print_forecasts_as_csv(forecasts)
    elif style == "table":
        print_forecasts(forecasts)
        print_scorecards(forecasts)
        if events := [(each.symbol, event) for each in forecasts for event in each.events]:
            print()
            print_events(events)
        print_prices(forecasts)
