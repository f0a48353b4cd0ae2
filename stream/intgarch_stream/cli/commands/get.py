"""`intgarch get`: the latest forecasts."""

from typing import Annotated

import typer

from intgarch_stream.cli.running import run_to_end
from intgarch_stream.cli.settings import ConfigOption, RedisOption, SymbolsArgument, settings
from intgarch_stream.config.schema import Config


def get(
    symbols: SymbolsArgument = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print a whole message a line.")] = False,
    config: ConfigOption = None,
    redis: RedisOption = None,
) -> None:
    """Show the latest forecasts, and how the past ones did."""
    run_to_end(_get(settings(config, redis), symbols, as_json))


async def _get(config: Config, named: list[str] | None, as_json: bool) -> None:
    from intgarch.errors import IntGarchError
    from intgarch_stream.cli.failures import Failures
    from intgarch_stream.cli.forecast_table import print_forecasts, print_scorecards
    from intgarch_stream.cli.stored import chosen_symbols
    from intgarch_stream.message import decode_forecast
    from intgarch_stream.store.store import open_store

    async with open_store(config.redis) as store:
        symbols = await chosen_symbols(store, named)
        messages = await store.latest(symbols)
    failures, forecasts = Failures(), []
    for symbol, message in zip(symbols, messages, strict=True):
        with failures:
            if message is not None:
                forecasts.append(decode_forecast(symbol, message))
                if as_json:
                    print(message.decode())
            elif named:
                raise IntGarchError(f"{symbol} has no forecast yet; one comes with its second bar.")
    if not as_json:
        print_forecasts(forecasts)
        print_scorecards(forecasts)
    failures.exit_if_any()
