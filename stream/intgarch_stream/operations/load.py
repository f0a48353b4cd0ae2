"""Storing the bars of files: for `load`, `serve`, a feed's `history:` and `replay`."""

import logging
from datetime import date
from functools import partial
from typing import NamedTuple

from intgarch.errors import FitError, InputError
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar, get_calendar
from intgarch_stream.config.schema import Config
from intgarch_stream.feeds.rules import calendar_of
from intgarch_stream.ledger import edits
from intgarch_stream.ledger.file_checks import TOLERANCE, Overlap, compare
from intgarch_stream.ledger.other_security import is_another_security
from intgarch_stream.ledger.record import OLD_PRICES
from intgarch_stream.ledger.rows import Source, from_bars
from intgarch_stream.ledger.splits import adjust_bar, adjust_rows
from intgarch_stream.ledger.take_back import load_in_place
from intgarch_stream.ledger.transaction import Change, DayEdit, Edit, Transaction
from intgarch_stream.ledger.undo import keep_undo, undoable
from intgarch_stream.message import Forecast
from intgarch_stream.operations import Advance
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.refit.schedule import next_refit
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols import events, records
from intgarch_stream.store.symbols.records import read_transaction

log = logging.getLogger(__name__)

_MORE_THAN_A_CORRECTION = 20
"""If this many bars disagree, and most of the file, the file and the store are two series."""
_OUTSIDE = 1.001


async def known_calendars(config: Config, store: Store) -> dict[str, Calendar]:
    """The calendar of a symbol's feed or, without one, the calendar that it is stored with."""
    stored = await records.read_records(store, await store.symbols())
    calendars = {symbol: get_calendar(record.calendar) for symbol, record in stored.items()}
    for feed in config.feeds:
        calendars |= dict.fromkeys(feed.symbols, calendar_of(feed))
    return calendars


class OtherSecurityError(InputError):
    pass


async def fill_gaps(refitter: Refitter, bars: Bars) -> Change | None:
    """Store only the days that have no bar yet, unless the others show another security."""

    def load(transaction: Transaction) -> None:
        before = transaction.rows
        edits.load_file(transaction, bars, edits.HISTORY_FILE)
        has_grown = transaction.record.bars > len(before)
        if has_grown and is_another_security(before, from_bars(bars, Source.FILE)):
            raise OtherSecurityError(f"The bars are not those of {bars.symbol}.")

    return await refitter.apply_and_fit(bars.symbol, load, always=True)


class _Found(NamedTuple):
    overlap: Overlap
    dropped: int
    left_over: int
    unused_day: date | None


class Loader:
    """Stores each symbol's bars so that `undo` can take them back.

    A person's file is taken at its word: if it is another security's, it replaces the history. A
    `watched` file only adds and replaces bars, and leaves out the days that were removed. The edit
    `also` is committed together with each load.
    """

    def __init__(
        self, refitter: Refitter, *, watched: bool = False, also: Edit | None = None
    ) -> None:
        self.forecasts: dict[str, Forecast] = {}
        self._refitter, self._is_watched, self._also = refitter, watched, also
        self._found: dict[str, _Found] = {}

    async def store(self, bars: Bars) -> None:
        def edit(transaction: Transaction) -> None:
            undoable(transaction, partial(self._load, bars=bars), "load")
            if self._also is not None:
                self._also(transaction)
            if not self._is_watched:
                transaction.set_flag(OLD_PRICES, False)

        symbol = bars.symbol
        change = await self._refitter.apply_and_fit(symbol, edit, always=True)
        log.info("%s: %d bars, %s.", symbol, len(bars), "stored" if change else "nothing new")
        self._warn(symbol, "If the file was another security's, `intgarch undo` takes it back.")
        if change and change.forecast:
            self.forecasts[symbol] = change.forecast

    def _load(self, transaction: Transaction, bars: Bars) -> None:
        before, splits = transaction.rows, transaction.record.splits
        if self._is_watched:
            edits.load_file(transaction, bars, edits.WATCHED_FILE)
        else:
            load_in_place(transaction, bars)
        after = transaction.rows
        # The file's splits, dividends and rolls rescale the stored bars, which is no disagreement.
        news = {day: ratio for day, ratio in transaction.record.splits.items() if day not in splits}
        before = edits.join_stubs(transaction, before)
        before = adjust_rows(transaction, before, dict(bars.adjustments) | news, after)
        overlap = compare(before, after)
        is_another = overlap.disagreeing >= max(_MORE_THAN_A_CORRECTION, len(bars) / 2)
        self._found[bars.symbol] = _Found(
            overlap,
            dropped=len({*before["day"].tolist()} - {*after["day"].tolist()}),
            left_over=len(after) - len(bars) if is_another else 0,
            unused_day=_unused_first_day(transaction, bars),
        )

    def _warn(self, symbol: str, remedy: str) -> None:
        overlap, dropped, left_over, unused_day = self._found[symbol]
        if overlap.disagreeing:
            log.warning(
                "%s: the file disagrees with %d of the stored bars by more than %.0f%%, and by "
                "%.1f%% on %s. %s",
                *(symbol, overlap.disagreeing, 100 * TOLERANCE, 100 * overlap.worst),
                *(overlap.worst_day, remedy),
            )
        if dropped:
            log.warning(
                "%s: the stored bars are of another security than the file, so loading it also "
                "drops %d of them on days that it lacks.",
                *(symbol, dropped),
            )
        if unused_day:
            log.warning(
                "%s: the file starts part of the way through %s, so the stored bar stays, although "
                "the file has prices outside it. If another file has the start of that day, load "
                "both in one command.",
                *(symbol, unused_day),
            )
        if left_over > 0:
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
        days, counts = bars.day[[0, -1]], self._found[symbol].overlap[:3]
        self.rows.append((symbol, bars.calendar.name, *map(str, (*days, *counts))))


async def replay(refitter: Refitter, bars: Bars, advance: Advance) -> Forecast | None:
    """Close recorded days one after another, with the refits that their dates would have brought.

    Return the last forecast published, if any.
    """
    writer, symbol = refitter.writer, bars.symbol
    before = await read_transaction(writer.store, symbol)
    try:
        latest = await _close_days(refitter, bars, advance)
    finally:
        # Even half a replay is the last command.
        if writer.record(symbol) not in (None, before.record):
            await writer.apply(symbol, partial(keep_undo, before=before, command="replay"))
    log.info("%s: %d bars replayed.", symbol, len(bars))
    if latest is None:
        log.warning(
            "%s: published nothing. Either Redis has these days already, or they are too few: a "
            "forecast needs two days with a range.",
            symbol,
        )
    return latest


async def _close_days(refitter: Refitter, bars: Bars, advance: Advance) -> Forecast | None:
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
