"""Recording a split that a person declares, which may be one that is still to come."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, timedelta
from functools import partial

from intgarch.errors import InputError, IntGarchError
from intgarch_stream.ledger.formats import content_of
from intgarch_stream.ledger.record import decode_record, forecast_of
from intgarch_stream.ledger.splits import declare_split
from intgarch_stream.ledger.take_back import Repair
from intgarch_stream.ledger.transaction import Change, Transaction
from intgarch_stream.ledger.undo import undoable
from intgarch_stream.message import decode_forecast
from intgarch_stream.pacing import slices
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.store.symbols import records
from intgarch_stream.store.symbols.writer import Writer

log = logging.getLogger(__name__)

_RECORDS_PER_TRIP = 500
_FURTHEST_AHEAD = timedelta(days=366)
"""Splits are announced weeks ahead, so a day beyond this is a typing error."""


async def split(
    refitter: Refitter, symbol: str, day: date, ratio: float, today: date
) -> Change | None:
    def declare(transaction: Transaction) -> None:
        withdraws = ratio == 1 and day in transaction.record.splits
        if day - today > _FURTHEST_AHEAD and not withdraws and transaction.row_of(day) is None:
            raise InputError(f"{day} is over a year ahead, so nothing was changed. Check the day.")
        declare_split(transaction, day, ratio)

    edit = partial(undoable, edit=declare, command="split")
    change = await refitter.apply_and_fit(symbol, edit, always=True)
    bars = await records.read_bars(refitter.writer.store, symbol)
    at = sum(each < day for each in bars.day.tolist())
    if 0 < at < len(bars):
        # A ratio that is near but wrong, 5:1 for 4:1, shows only here.
        move = (bars.low[at] + bars.high[at]) / (bars.low[at - 1] + bars.high[at - 1]) - 1
        log.info("%s now moves by %+.1f%% into %s.", symbol, 100 * move, bars.day[at])
    if ratio == 1 and at < len(bars) and not bars.real_jump[at]:
        log.info("%s has no split on %s, and no jump there that could be one.", symbol, day)
    elif change is None:
        log.info("This is recorded already.")
    elif ratio != 1 and at == len(bars):
        log.info(
            "The forecast of %s keeps its prices as they traded until there is a bar for %s.",
            symbol,
            day,
        )
    return change


async def correct_scaled_forecasts(writer: Writer, symbols: Sequence[str]) -> None:
    """Publish again any forecast whose prices release 0.2.0 divided by a split still to come."""
    store, ahead = writer.store, []
    for some in slices(symbols, _RECORDS_PER_TRIP):
        found = await store.redis.pipeline([("GET", store.keys.record(each)) for each in some])
        for symbol, encoded in zip(some, found, strict=True):
            # Most symbols have no split, and need not be decoded.
            if not isinstance(encoded, bytes) or b'"splits":{}' in encoded:
                continue
            # An exchange's calendar would load pandas, and a corrupt symbol is reported elsewhere.
            with suppress(IntGarchError):
                record = decode_record(symbol, encoded, check_calendar=False)
                if record.published and record.as_traded(1) != 1:
                    ahead.append(symbol)
    await writer.apply_all(dict.fromkeys(ahead, Repair(_correct_if_scaled)))


def _correct_if_scaled(transaction: Transaction) -> None:
    sent = decode_forecast(transaction.symbol, content_of(transaction.keys.get("forecast")))
    transaction.forecast_moved = sent.bar != forecast_of(transaction.symbol, transaction.record).bar
