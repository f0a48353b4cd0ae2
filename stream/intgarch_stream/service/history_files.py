"""The files under a feed's `history:`."""

import asyncio
import logging
from dataclasses import replace
from functools import partial
from pathlib import Path

from intgarch.errors import InputError, IntGarchError
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.errors import StoreError
from intgarch_stream.ledger import edits
from intgarch_stream.ledger.file_checks import checked_bars, saved_at
from intgarch_stream.service.context import Context

log = logging.getLogger(__name__)

_RETRY_SECONDS = 1


async def load_history_files(context: Context, feed: FeedConfig, calendar: Calendar) -> None:
    """A bad file is reported and passed over: it must not cost the other symbols their day."""
    for path in map(Path, feed.history):
        try:
            series = await asyncio.to_thread(_read, path, feed, calendar)
            now = context.clock()
            series = [checked_bars(bars, now, saved_at(path, now)) for bars in series]
        except InputError as error:
            log.error("%s: history was not loaded. %s", feed.name, error)
            continue
        for bars in series:
            await _store(context, bars, path)


def _read(path: Path, feed: FeedConfig, calendar: Calendar) -> list[Bars]:
    from intgarch.files import ReadOptions, read_all
    from intgarch.files.symbols import symbol_in_name

    def on_error(error: InputError) -> None:
        log.error("%s: one symbol's history was not loaded. %s", feed.name, error)

    series = read_all(path, ReadOptions(calendar_of=lambda symbol: calendar, on_error=on_error))
    if not feed.symbols:
        return series
    spelling = {symbol.casefold(): symbol for symbol in feed.symbols} | {s: s for s in feed.symbols}
    wanted = [
        replace(bars, symbol=symbol)
        for bars in series
        if (symbol := spelling.get(bars.symbol) or spelling.get(bars.symbol.casefold()))
    ]
    if wanted:
        return wanted
    # With one symbol, a file that has no symbol column can only be its history, whatever its name.
    if len(feed.symbols) == 1 and [bars.symbol for bars in series] == [symbol_in_name(path.name)]:
        return [replace(series[0], symbol=feed.symbols[0])]
    raise InputError(
        f"{path} holds {series[0].symbol}, which is not one of the feed's symbols. Name the file "
        "after its symbol, or put the feed's spelling in its symbol column."
    )


async def _store(context: Context, bars: Bars, path: Path) -> None:
    load = partial(edits.load_file, bars=bars, overrule=False)
    while True:
        try:
            if await context.refitter.apply_and_fit(bars.symbol, load, always=True):
                log.info("Loaded %d bars of %s from %s.", len(bars), bars.symbol, path.name)
        except StoreError:
            await asyncio.sleep(_RETRY_SECONDS)
            continue
        except IntGarchError as error:
            context.note(bars.symbol, error)
        return
