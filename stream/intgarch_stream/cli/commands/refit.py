"""`intgarch refit`: one recalibration of the stored symbols."""

import logging
import time
from functools import partial

from intgarch_stream.cli.options.settings import SymbolsArgument
from intgarch_stream.cli.stored import CommandContext, uses_stored

log = logging.getLogger(__name__)


@uses_stored
async def refit(symbols: SymbolsArgument = None, *, context: CommandContext) -> None:
    """Fit the stored bars again and publish, whether or not the service is running."""
    from intgarch.errors import FitError
    from intgarch_stream.cli.output.forecast_table import print_forecasts
    from intgarch_stream.cli.output.terminal import progress
    from intgarch_stream.ledger.staleness import note_ended_day
    from intgarch_stream.operations import repairs

    forecasts = []
    chosen = await context.symbols(symbols)
    feeds, now = context.config.feeds, time.time_ns()
    listed = {symbol for feed in feeds for symbol in feed.symbols}
    lists_all = bool(feeds) and all(feed.symbols for feed in feeds)
    # On the event clock a day ends when the ticks say so, whatever the time is here.
    replayed = {symbol for feed in feeds if feed.clock == "event" for symbol in feed.symbols}
    with progress("Refitting", len(chosen)) as advance:
        for symbol in chosen:
            check = partial(note_ended_day, now=now, unlisted=lists_all and symbol not in listed)
            with context.failures:
                try:
                    change = await repairs.refit(
                        context.refitter, symbol, None if symbol in replayed else check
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
