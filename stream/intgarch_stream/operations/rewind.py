"""Taking a feed and its symbols back from a wrong future day."""

import asyncio
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from datetime import date
from functools import partial

import msgspec
from msgspec.structs import replace

from intgarch.errors import InputError
from intgarch.market.calendars import get_calendar
from intgarch.units import day_number
from intgarch_stream.engine import RunningBar, StreamCheckpoint, TrackCheckpoint
from intgarch_stream.ledger import rows as stored_rows
from intgarch_stream.ledger import take_back
from intgarch_stream.ledger.edits import position
from intgarch_stream.ledger.rows import Source
from intgarch_stream.ledger.transaction import Change, Transaction
from intgarch_stream.ledger.undo import undoable
from intgarch_stream.store.leases.checkpoints import SavedFeed
from intgarch_stream.store.leases.lease import Header, Lease
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols import records
from intgarch_stream.store.symbols.records import Snapshot
from intgarch_stream.store.symbols.symbol_keys import StoredSymbol, change_symbol, positions_of

_MOST_PAST_BARS = 10
"""A leap leaves a bar or two. A rewind that would drop more has most likely been given a typo."""
_RENEW_SECONDS = 0.2
_SETTLE_SECONDS = 1
"""Time for the service to find that it has lost the lease, and to end the commits under way."""
_NOTES = "{notes}"
_encode = msgspec.json.encode


def is_past(feed: SavedFeed, day: date) -> bool:
    return bool((header := feed.header) and header.open_day and header.open_day > day)


class Rewind:
    def __init__(self, store: Store, feeds: Sequence[SavedFeed], day: date) -> None:
        self.day = day
        self.ahead = [feed for feed in feeds if is_past(feed, day)]
        """The checkpoints whose open day is after `day`."""
        self._store = store
        self._recent: dict[str, Snapshot] = {}
        self._reopened = {
            symbol
            for feed in feeds
            if (header := feed.header) and header.open_day and header.open_day >= day
            for symbol in feed.symbols
        }
        self._undo: dict[str, bytes] = {}
        self._cut_short: date | None = None

    async def check(self, symbols: Sequence[str], today: date) -> None:
        """Read the symbols, and refuse a day that would cost real history. Nothing is written."""
        found = zip(symbols, await records.read(self._store, symbols, whole=False), strict=True)
        self._recent = {symbol: each for symbol, each in found if isinstance(each, Snapshot)}
        last_day = date.min
        for symbol, snapshot in self._recent.items():
            days = stored_rows.days_of(stored_rows.unpack(snapshot.rows))
            if sum(self.day < each < today for each in days) > _MOST_PAST_BARS:
                raise InputError(
                    f"Going back to {self.day} would drop more than {_MOST_PAST_BARS} bars of "
                    f"{symbol} for days that have passed, so nothing was changed. Check the day, "
                    "or `intgarch remove` the symbol."
                )
            last_day = max([last_day, *(each for each in days if each <= self.day)])
        # The leap closed the last day that had ticks before that day had ended.
        self._cut_short = last_day if self.ahead and last_day < self.day else None

    @asynccontextmanager
    async def holding_feeds(self) -> AsyncIterator[None]:
        """Take each lease and reopen the day. A service takes the feed back after the block."""
        held, done = [await self._reopen(feed) for feed in self.ahead], asyncio.Event()

        async def renew() -> None:
            release = False
            while not release:
                await asyncio.sleep(_RENEW_SECONDS)
                release = done.is_set()
                for lease, header in held:
                    await lease.save(header, {}, whole=False, release=release)

        renewing = asyncio.create_task(renew())
        try:
            if not all(feed.is_released for feed in self.ahead):
                await asyncio.sleep(_SETTLE_SECONDS)
            yield
        finally:
            done.set()
            await renewing

    async def drop_bars(self, symbol: str) -> Change | None:
        """The first step. It publishes the right figures as stale, still under the future day.

        A follower that cannot go back in the history stream is then left with those figures.
        """
        change = await change_symbol(self._store, symbol, self._drop_bars)
        if change is not None:
            self._undo[symbol] = change.undo
        return change

    async def go_back(self, symbol: str) -> Change | None:
        """The second step. It deletes the later messages, and publishes for the real day."""
        return await change_symbol(self._store, symbol, self._go_back)

    def _drop_bars(self, stored: StoredSymbol) -> None:
        transaction = stored.checked()
        reopen = transaction.symbol in self._reopened

        def edit(transaction: Transaction) -> None:
            if self._cut_short is not None and reopen:
                take_back.mark_partial(transaction, self._cut_short)
            take_back.drop_after(transaction, self.day, reopen=reopen)

        undoable(transaction, edit, "rewind")
        if transaction.undo and transaction.record.published is None:
            take_back.reserve(transaction, self._later_messages(stored))

    def _go_back(self, stored: StoredSymbol) -> None:
        transaction = stored.checked()
        record, day = transaction.record, self.day
        if record.state is not None:
            day = max(day, transaction.calendar.day_after(record.state.bar.day).day)
        if max(position(record)[0], record.earliest_day or day) > day:
            edit = partial(take_back.go_back, day=day, published=self._later_messages(stored))
            undoable(transaction, edit, "rewind", self._undo.get(transaction.symbol, b""))
            messages = positions_of(stored.history)
            stored.set_history(entry for at, entry in messages.items() if at[0] <= day)
            # A live forecast is replaced only by a later one, so this one would hide the real ones.
            stored.values.pop("live", None)

    def _later_messages(self, stored: StoredSymbol) -> list[tuple[date, int]]:
        return [at for at in positions_of(stored.history) if at[0] >= self.day]

    async def _reopen(self, feed: SavedFeed) -> tuple[Lease, Header]:
        lease = Lease(self._store, feed.name)
        checkpoint = await lease.seize()
        header = checkpoint.header or feed.header
        assert header is not None
        tracks = {s: self._track(s, checkpoint.tracks.get(s)) for s in feed.symbols}
        start = get_calendar(header.calendar).day_from(self.day).start
        heard = max([start, *(bar.time for track in tracks.values() for bar in track.bars)])
        header = replace(header, open_day=self.day, closed_day=None, heard_until=heard)
        fields = {symbol: _encode(track) for symbol, track in tracks.items()}
        if _NOTES in feed.fields:
            fields[_NOTES] = _encode(StreamCheckpoint(time=heard, loss_pending=True))
        await lease.save(header, fields, whole=True, release=False)
        return lease, header

    def _track(self, symbol: str, saved: TrackCheckpoint | None) -> TrackCheckpoint:
        """The day is partial, since its ticks were refused from the leap until now."""
        saved = saved or TrackCheckpoint()
        parts = [*saved.bars, *(closing.bar for closing in saved.pending), self._stored_bar(symbol)]
        bars = [bar for bar in parts if bar is not None and bar.day == self.day]
        for other in bars[1:]:
            bars[0].merge(other)
        pending = tuple(closing for closing in saved.pending if closing.day < self.day)
        return TrackCheckpoint(bars=tuple(bars[:1]), pending=pending, partial=(self.day,))

    def _stored_bar(self, symbol: str) -> RunningBar | None:
        rows = stored_rows.unpack(self._recent[symbol].rows if symbol in self._recent else b"")
        for row in rows[(rows["day"] == day_number(self.day)) & (rows["source"] == Source.TICKS)]:
            _, low, high, close, close_time, *_ = row.item()
            return RunningBar(self.day, low, high, close if close > 0 else high, close_time, 0)
        return None
