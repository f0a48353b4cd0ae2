"""`intgarch export`: the stored bars as CSV."""

import sys

from intgarch_stream.cli.running import run_to_end
from intgarch_stream.cli.settings import ConfigOption, RedisOption, SymbolsArgument, settings
from intgarch_stream.config.schema import Config


def export(
    symbols: SymbolsArgument = None, config: ConfigOption = None, redis: RedisOption = None
) -> None:
    """Print the stored bars as CSV, which `load` reads back."""
    run_to_end(_export(settings(config, redis), symbols))


async def _export(config: Config, named: list[str] | None) -> None:
    from intgarch.files import write_bars
    from intgarch_stream.cli.failures import Failures
    from intgarch_stream.cli.stored import chosen_symbols
    from intgarch_stream.store.records import read_bars
    from intgarch_stream.store.store import open_store

    failures = Failures()
    async with open_store(config.redis) as store:
        symbols = await chosen_symbols(store, named)
        write_bars([], sys.stdout)
        for symbol in symbols:
            with failures:
                write_bars([await read_bars(store, symbol)], sys.stdout, header=False)
    failures.exit_if_any()
