"""Recorded days closed one after another, with the refits that their dates would have brought."""

import logging
from collections.abc import Callable
from functools import partial

from intgarch.errors import FitError
from intgarch.market.bars import Bars
from intgarch_stream.ledger import edits
from intgarch_stream.ledger.transaction import DayEdit
from intgarch_stream.message import Forecast
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.refit.schedule import next_refit
from intgarch_stream.store.symbols import events

log = logging.getLogger(__name__)


async def replay_bars(
    refitter: Refitter, bars: Bars, advance: Callable[[float], None]
) -> Forecast | None:
    """Return the last forecast published, or `None` if Redis had all these days already."""
    symbol, calendar, latest, failures = bars.symbol, bars.calendar, None, []
    for bar in map(bars.full_bar, range(len(bars))):
        close = partial(edits.replay_day, calendar=calendar, bar=bar)
        change = await refitter.writer.apply(symbol, DayEdit(close, calendar, bar.day))
        if change and change.record.bars == 1:
            await events.adopt_all(refitter.writer, [symbol])
        if change and change.forecast:
            latest = change.forecast
            due = next_refit(refitter.config.schedule, calendar.day_from(bar.day).end)
            if due <= calendar.day_after(bar.day).end or refitter.lacks_fit(change.record):
                try:
                    change = await refitter.refit(symbol)
                except FitError as error:
                    failures.append(f"after {bar.day}: {error}")
                latest = (change and change.forecast) or latest
        advance(1)
    if failures:
        log.warning("%d refits of %s failed, the last %s", len(failures), symbol, failures[-1])
    return latest
