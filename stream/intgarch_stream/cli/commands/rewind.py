"""`intgarch rewind`: back from a wrong future day."""

import logging
from datetime import UTC, datetime
from typing import Annotated

import typer

from intgarch.errors import InputError
from intgarch_stream.cli.stored import CommandContext, parse_day, uses_redis

log = logging.getLogger(__name__)


@uses_redis
async def rewind(
    feed: Annotated[str, typer.Argument(help="The feed's name, or a symbol that no feed reads.")],
    day: Annotated[str, typer.Argument(help="The day that should be open, usually today.")],
    *,
    context: CommandContext,
) -> None:
    """Take a feed and its symbols back from a wrong future day, dropping what came after DAY."""
    from intgarch.market.calendars import get_calendar
    from intgarch_stream.cli.forecast_table import print_forecasts
    from intgarch_stream.store.checkpoints import read_feeds
    from intgarch_stream.store.rewinding import Rewind
    from intgarch_stream.store.values import check_allowed

    open_day, store = parse_day(day), context.store
    await check_allowed(store, "DEL", "SREM", "SCAN")
    known = await read_feeds(store, [feed])
    feeds = [each for each in known if each.belongs_to(feed)]
    symbols = {symbol for each in feeds for symbol in each.symbols}
    symbols.update(s for each in context.config.feeds if each.name == feed for s in each.symbols)
    if not feeds and not symbols:
        if feed not in await store.symbols():
            names = ", ".join(sorted({each.name.partition("/")[0] for each in known})) or "none"
            raise InputError(f"There is no feed or symbol called {feed}. The feeds are: {names}.")
        symbols = {feed}
    if header := next(filter(None, (each.header for each in feeds)), None):
        open_day = get_calendar(header.calendar).day_from(open_day).day

    going_back, changes = Rewind(store, feeds, open_day), {}
    await going_back.check(sorted(symbols), datetime.now(UTC).date())
    async with going_back.holding_feeds():
        for symbol in sorted(symbols):
            with context.failures:
                if change := await going_back.rewind_symbol(symbol):
                    changes[symbol] = change
    for symbol, change in changes.items():
        if (fit := change.record.fit) is not None and fit.last_day >= open_day:
            with context.failures:
                changes[symbol] = await context.refitter.refit(symbol) or change
    if changes or going_back.ahead:
        log.info(
            "%s is back at %s. Restart any subscriber that reads the history streams by itself, "
            "or with the client of release 0.1.0, without its saved position.",
            feed,
            open_day,
        )
    else:
        log.info("%s is not past %s, so nothing was changed.", feed, open_day)
    print_forecasts([change.forecast for change in changes.values() if change.forecast])
