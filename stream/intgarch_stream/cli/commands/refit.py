"""`intgarch refit`: one recalibration of the stored symbols."""

import logging
import time

from intgarch_stream.cli.settings import SymbolsArgument
from intgarch_stream.cli.stored import CommandContext, uses_redis

log = logging.getLogger(__name__)


@uses_redis
async def refit(symbols: SymbolsArgument = None, *, context: CommandContext) -> None:
    """Fit the stored bars again and publish, whether or not the service is running."""
    from intgarch.errors import FitError
    from intgarch_stream.cli.forecast_table import print_forecasts
    from intgarch_stream.cli.output import progress

    forecasts = []
    chosen = await context.symbols(symbols)
    # On the event clock a day ends when the ticks say so, whatever the time is here.
    replayed = {s for feed in context.config.feeds if feed.clock == "event" for s in feed.symbols}
    now = time.time_ns()
    with progress("Refitting", len(chosen)) as advance:
        for symbol in chosen:
            with context.failures:
                try:
                    change = await context.refitter.refit(
                        symbol, None if symbol in replayed else now
                    )
                except FitError as error:
                    raise FitError(f"{symbol} keeps its last fit. {error}") from None
                if change and change.forecast:
                    forecasts.append(change.forecast)
                elif context.refitter.writer.record(symbol) is None:
                    log.warning(
                        "%s was not fitted: it has fewer bars than refit.min_days, %d.",
                        symbol,
                        context.config.refit.min_days,
                    )
            advance(1)
    print_forecasts(forecasts)
