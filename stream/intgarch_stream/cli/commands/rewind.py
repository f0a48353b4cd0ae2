"""`intgarch rewind`: back from a wrong future day."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated
from unicodedata import normalize

import typer

from intgarch.errors import InputError
from intgarch.market.dates import parse_day
from intgarch_stream.cli.stored import CommandContext, uses_stored

if TYPE_CHECKING:
    from intgarch_stream.ledger.transaction import Change

log = logging.getLogger(__name__)

_FOLLOWERS_SECONDS = 1
"""Time for followers to read the last message for the future day, before it is deleted."""


@uses_stored
async def rewind(
    feed: Annotated[str, typer.Argument(help="The feed's name, or a symbol that no feed reads.")],
    day: Annotated[str, typer.Argument(help="The day that should be open, usually today.")],
    *,
    context: CommandContext,
) -> None:
    """Take a feed and its symbols back from a wrong future day, dropping what came after DAY."""
    from intgarch.market.calendars import get_calendar
    from intgarch_stream.cli.output.forecast_table import print_forecasts
    from intgarch_stream.operations.rewind import Rewind, is_past
    from intgarch_stream.store.leases.checkpoints import read_feeds
    from intgarch_stream.store.live import forget_alerts_after
    from intgarch_stream.store.values import check_allowed

    feed, open_day, store = normalize("NFC", feed), parse_day(day), context.store
    await check_allowed(store, "DEL", "SREM", "SCAN")
    known = await read_feeds(store, [feed])
    feeds = [each for each in known if each.belongs_to(feed)]
    symbols = {symbol for each in feeds for symbol in each.symbols}
    symbols.update(s for each in context.config.feeds if each.name == feed for s in each.symbols)
    if is_symbol := not feeds and not symbols:
        if feed not in await store.symbols():
            names = ", ".join(sorted({each.name.partition("/")[0] for each in known})) or "none"
            raise InputError(f"There is no feed or symbol called {feed}. The feeds are: {names}.")
        symbols = {feed}
    if header := next(filter(None, (each.header for each in feeds)), None):
        open_day = get_calendar(header.calendar).day_from(open_day).day
    # A feed carries on from any checkpoint that has its symbols, such as its former name's.
    others = [
        each
        for each in known
        if each not in feeds and is_past(each, open_day) and not symbols.isdisjoint(each.symbols)
    ]
    for name in sorted({each.name.partition("/")[0] for each in others}):
        if is_symbol:
            raise InputError(
                f"The feed {name} has {feed} and is past {open_day}, so nothing was changed. Run "
                f"`intgarch rewind {name} {open_day}`."
            )
        log.info("The feed %s has symbols of %s, and goes back with it.", name, feed)
    symbols.update(symbol for each in others for symbol in each.symbols)

    going_back = Rewind(store, [*others, *feeds], open_day)
    await going_back.check(sorted(symbols), datetime.now(UTC).date())
    async with going_back.holding_feeds():
        changes = await _for_each(context, sorted(symbols), going_back.drop_bars)
        fits = {symbol: change.record.fit for symbol, change in changes.items()}
        tainted = [symbol for symbol, fit in fits.items() if fit and fit.last_day >= open_day]
        changes |= await _for_each(context, tainted, context.refitter.refit)
        await asyncio.sleep(_FOLLOWERS_SECONDS if changes else 0)
        changes |= await _for_each(context, sorted(symbols), going_back.go_back)
        await forget_alerts_after(store, symbols, open_day)
    if changes or going_back.ahead:
        log.info(
            "%s is back at %s. Restart any subscriber that reads the history streams by itself, "
            "or with the client of release 0.1.0, without its saved position.",
            feed,
            open_day,
        )
    else:
        log.info(
            "%s is not past %s, so nothing was changed. DAY is the day to go back to.",
            feed,
            open_day,
        )
    print_forecasts([change.forecast for change in changes.values() if change.forecast])


async def _for_each(
    context: CommandContext, symbols: list[str], step: "Callable[[str], Awaitable[Change | None]]"
) -> "dict[str, Change]":
    changes = {}
    for symbol in symbols:
        with context.failures:
            if change := await step(symbol):
                changes[symbol] = change
    return changes
