"""Storing a file's bars for `load` and `serve`, with a warning if they disagree with the store."""

import logging
from datetime import date
from functools import partial

import numpy as np

from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar, get_calendar
from intgarch_stream.config.schema import Config
from intgarch_stream.feeds.rules import calendar_of
from intgarch_stream.ledger import edits
from intgarch_stream.ledger.overlap import TOLERANCE, Overlap, compare
from intgarch_stream.ledger.splits import adjust_bar, adjust_rows
from intgarch_stream.ledger.transaction import Edit, Transaction
from intgarch_stream.ledger.undo import undoable
from intgarch_stream.message import Forecast
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols import records
from intgarch_stream.store.symbols.records import read_transaction

log = logging.getLogger(__name__)

_MORE_THAN_A_CORRECTION = 20
"""If this many bars disagree, and most of the file, the file and the store are two series."""
_OUTSIDE = 1.001


async def known_calendars(config: Config, store: Store) -> dict[str, Calendar]:
    """The calendar of a symbol's feed or, without one, the calendar that it is stored with."""
    symbols = await store.symbols()
    calendars = {
        symbol: get_calendar(found.record.calendar)
        for symbol, found in zip(
            symbols, await records.read(store, symbols, whole=False), strict=True
        )
        if isinstance(found, records.Snapshot) and found.record is not None
    }
    for feed in config.feeds:
        calendars |= dict.fromkeys(feed.symbols, calendar_of(feed))
    return calendars


class Loader:
    """Stores each symbol's bars so that `undo` can take them back.

    With `keep_removed`, the days that `intgarch remove --day` dropped stay dropped. The edit
    `also` is committed together with each load.
    """

    def __init__(
        self, refitter: Refitter, *, keep_removed: bool = False, also: Edit | None = None
    ) -> None:
        self._keep_removed, self._also = keep_removed, also
        self.forecasts: dict[str, Forecast] = {}
        self._refitter = refitter
        self._overlaps: dict[str, Overlap] = {}
        self._left_over: dict[str, int] = {}
        self._unused_day: dict[str, date | None] = {}

    async def store(self, bars: Bars) -> None:
        symbol = bars.symbol
        load = partial(self._load, bars=bars)
        edit = partial(undoable, edit=load, command="load")
        change = await self._refitter.apply_and_fit(symbol, edit, always=True)
        log.info("%s: %d bars, %s.", symbol, len(bars), "stored" if change else "nothing new")
        self._warn(symbol, "If the file was another security's, `intgarch undo` takes it back.")
        if change and change.forecast:
            self.forecasts[symbol] = change.forecast

    def _load(self, transaction: Transaction, bars: Bars) -> None:
        before, splits = transaction.rows, transaction.record.splits
        if self._keep_removed and (removed := transaction.record.removed_days):
            bars = bars[~np.isin(bars.day, np.array(removed, bars.day.dtype))]
        edits.load_file(transaction, bars, overrule=True)
        if self._also is not None:
            self._also(transaction)
        # A split that the file declares rescales the stored bars, which is no disagreement.
        for day, ratio in transaction.record.splits.items():
            if day not in splits:
                before = adjust_rows(before, {day: ratio}, transaction.rows)
        overlap = self._overlaps[bars.symbol] = compare(before, transaction.rows)
        is_another = overlap.disagreeing >= max(_MORE_THAN_A_CORRECTION, len(bars) / 2)
        self._left_over[bars.symbol] = len(transaction.rows) - len(bars) if is_another else 0
        self._unused_day[bars.symbol] = _unused_first_day(transaction, bars)

    def _warn(self, symbol: str, remedy: str) -> None:
        overlap = self._overlaps[symbol]
        if overlap.disagreeing:
            log.warning(
                "%s: the file disagrees with %d of the stored bars by more than %.0f%%, and by "
                "%.1f%% on %s. %s",
                *(symbol, overlap.disagreeing, 100 * TOLERANCE, 100 * overlap.worst),
                *(overlap.worst_day, remedy),
            )
        if day := self._unused_day[symbol]:
            log.warning(
                "%s: the file starts part of the way through %s, so the stored bar stays, although "
                "the file has prices outside it. If another file has the start of that day, load "
                "both in one command.",
                *(symbol, day),
            )
        if (left_over := self._left_over[symbol]) > 0:
            log.warning(
                "%s: the file does not replace %d of the stored bars, as it lacks their days. If "
                "the file is right and they are wrong, run `intgarch remove %s` and load it again.",
                *(symbol, left_over, symbol),
            )


def _unused_first_day(transaction: Transaction, bars: Bars) -> date | None:
    """The file's first day, if it is partial and yet goes beyond the bar that is stored for it."""
    if not bars.partial[:1].any() or (row := transaction.row_of(bars.bar(0).day)) is None:
        return None
    first = adjust_bar(bars.full_bar(0), transaction.record.splits)
    return first.day if max(row["low"] / first.low, first.high / row["high"]) > _OUTSIDE else None


class DryRun(Loader):
    """Makes the same edits in memory, and writes nothing."""

    HEADER = ("symbol", "calendar", "first day", "last day", "new", "replaced", "disagreeing")

    def __init__(self, refitter: Refitter) -> None:
        super().__init__(refitter)
        self.rows: list[tuple[str, ...]] = []

    async def store(self, bars: Bars) -> None:
        symbol = bars.symbol
        self._load(await read_transaction(self._refitter.writer.store, symbol), bars)
        self._warn(symbol, "Check that it is the same security.")
        days, counts = bars.day[[0, -1]], self._overlaps[symbol][:3]
        self.rows.append((symbol, bars.calendar.name, *map(str, (*days, *counts))))
