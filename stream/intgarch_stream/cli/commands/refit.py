"""`intgarch refit`: one recalibration of the stored symbols."""

import logging

from intgarch_stream.cli.running import run_to_end
from intgarch_stream.cli.settings import ConfigOption, RedisOption, SymbolsArgument, settings
from intgarch_stream.config.schema import Config

log = logging.getLogger(__name__)


def refit(
    symbols: SymbolsArgument = None, config: ConfigOption = None, redis: RedisOption = None
) -> None:
    """Fit the stored bars again and publish, whether or not the service is running."""
    run_to_end(_refit(settings(config, redis), symbols))


async def _refit(config: Config, named: list[str] | None) -> None:
    from intgarch.errors import FitError
    from intgarch_stream.cli.failures import Failures
    from intgarch_stream.cli.forecast_table import print_forecasts
    from intgarch_stream.cli.output import progress
    from intgarch_stream.cli.stored import chosen_symbols
    from intgarch_stream.refit.refitter import Refitter
    from intgarch_stream.store.store import open_store
    from intgarch_stream.store.writer import Writer

    failures, forecasts = Failures(), []
    async with open_store(config.redis) as store:
        symbols = await chosen_symbols(store, named)
        refitter = Refitter(Writer(store), config.refit)
        with progress("Refitting", len(symbols)) as advance:
            for symbol in symbols:
                with failures:
                    try:
                        change = await refitter.refit(symbol)
                    except FitError as error:
                        raise FitError(f"{symbol} keeps its last fit. {error}") from None
                    if change and change.forecast:
                        forecasts.append(change.forecast)
                    elif refitter.writer.record(symbol) is None:
                        log.warning(
                            "%s was not fitted: it has fewer bars than refit.min_days, %d.",
                            symbol,
                            config.refit.min_days,
                        )
                advance(1)
    print_forecasts(forecasts)
    failures.exit_if_any()
