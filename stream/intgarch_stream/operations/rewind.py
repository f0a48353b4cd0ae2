"""Taking a feed and its symbols back from a wrong future day."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import asynccontextmanager
from datetime import date
from functools import partial

import msgspec
from msgspec.structs import replace

from intgarch.errors import InputError
from intgarch.market.calendars import get_calendar
from intgarch.units import day_number
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.engine import RunningBar, StreamCheckpoint, TrackCheckpoint
from intgarch_stream.ledger import rows as stored_rows
from intgarch_stream.ledger import take_back
from intgarch_stream.ledger.rows import Source
from intgarch_stream.ledger.transaction import Change, Edit, Transaction
from intgarch_stream.ledger.undo import keep_undo
from intgarch_stream.operations import Attempt
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.store.leases.checkpoints import SavedFeed, read_feeds
from intgarch_stream.store.leases.lease import Header, Lease
from intgarch_stream.store.live import forget_alerts_after
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols import records
from intgarch_stream.store.symbols.records import Snapshot
from intgarch_stream.store.symbols.writer import Writer
from intgarch_stream.store.values import check_allowed

log = logging.getLogger(__name__)

_MOST_PAST_BARS = 10
"""A leap leaves a bar or two. A rewind that would drop more has most likely been given a typo."""
_RENEW_SECONDS = 0.2
_SETTLE_SECONDS = 1
"""Time for the service to find that it has lost the lease, and to end the commits under way."""
_FOLLOWERS_SECONDS = 1
"""Time for followers to read the last message for the future day, before it is deleted."""
_NOTES = "{notes}"
_encode = msgspec.json.encode


async def rewind(
    refitter: Refitter,
    configs: Sequence[FeedConfig],
    name: str,
    day: date,
    today: date,
    attempt: Attempt,
) -> list[Change]:
    """`name` is a feed's, or that of a symbol which no feed reads."""
    store, changes = refitter.writer.store, dict[str, Change]()
    await check_allowed(store, "DEL", "SREM", "SCAN")
    feeds, symbols, day = await _reach(store, configs, name, day)

    async def for_each(
        some: Iterable[str], step: Callable[[str], Awaitable[Change | None]]
    ) -> None:
        for symbol in some:
            with attempt:
                if change := await step(symbol):
                    changes[symbol] = change

    steps = _Steps(refitter.writer, feeds, day)
    await steps.check(symbols, today)
    async with steps.holding_feeds():
        await for_each(symbols, steps.drop_bars)
        fits = {symbol: change.record.fit for symbol, change in changes.items()}
        await for_each(
            [s for s, fit in fits.items() if fit and fit.last_day >= day], refitter.refit
        )
        await asyncio.sleep(_FOLLOWERS_SECONDS if changes else 0)
        await for_each(symbols, steps.go_back)
        await forget_alerts_after(store, set(symbols), day)
    if changes or steps.ahead:
        log.info(
            "%s is back at %s. Restart any subscriber that reads the history streams by itself, "
            "or with the client of release 0.1.0, without its saved position.",
            *(name, day),
        )
    else:
        log.info(
            "%s is not past %s, so nothing was changed. DAY is the day to go back to.", name, day
        )
    return list(changes.values())


async def _reach(
    store: Store, configs: Sequence[FeedConfig], name: str, day: date
) -> tuple[list[SavedFeed], list[str], date]:
    """The checkpoints and the symbols that go back, and the trading day to which they do."""
    known = await read_feeds(store, [name])
    feeds = [each for each in known if each.belongs_to(name)]
    symbols = {symbol for each in feeds for symbol in each.symbols}
    symbols.update(symbol for each in configs if each.name == name for symbol in each.symbols)
    if is_symbol := not feeds and not symbols:
        if name not in await store.symbols():
            names = ", ".join(_names(known)) or "none"
            raise InputError(f"There is no feed or symbol called {name}. The feeds are: {names}.")
        symbols = {name}
    if header := next(filter(None, (each.header for each in feeds)), None):
        day = get_calendar(header.calendar).day_from(day).day
    # A feed carries on from any checkpoint that has its symbols, such as its former name's.
    others = [
        each
        for each in known
        if each not in feeds and _open_day(each) > day and not symbols.isdisjoint(each.symbols)
    ]
    for other in _names(others):
        if is_symbol:
            raise InputError(
                f"The feed {other} has {name} and is past {day}, so nothing was changed. Run "
                f"`intgarch rewind {other} {day}`."
            )
        log.info("The feed %s has symbols of %s, and goes back with it.", other, name)
    symbols.update(symbol for each in others for symbol in each.symbols)
    return [*others, *feeds], sorted(symbols), day


def _names(feeds: Iterable[SavedFeed]) -> list[str]:
    return sorted({each.name.partition("/")[0] for each in feeds})


def _open_day(feed: SavedFeed) -> date:
    return (header.open_day if (header := feed.header) else None) or date.min


class _Steps:
    def __init__(self, writer: Writer, feeds: Sequence[SavedFeed], day: date) -> None:
        self.day = day
        self.ahead = [feed for feed in feeds if _open_day(feed) > day]
        """The checkpoints whose open day is after `day`."""
        self._writer, self._store = writer, writer.store
        self._recent: dict[str, Snapshot] = {}
        self._reopened = {s for feed in feeds if _open_day(feed) >= day for s in feed.symbols}
        self._before: dict[str, Transaction] = {}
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
        self._before[symbol] = await records.read_transaction(self._store, symbol)
        drop = partial(take_back.drop_after, day=self.day, cut_short=self._cut_short)
        return await self._step(symbol, partial(drop, reopen=symbol in self._reopened))

    async def go_back(self, symbol: str) -> Change | None:
        """The second step. It deletes the later messages, and publishes for the real day."""
        return await self._step(symbol, partial(take_back.go_back, open_day=self.day))

    async def _step(self, symbol: str, step: Edit) -> Change | None:
        def edit(transaction: Transaction) -> None:
            record = transaction.record
            step(transaction)
            if transaction.record != record:
                keep_undo(transaction, self._before[symbol], "rewind")

        return await self._writer.apply(symbol, take_back.Repair(edit))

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
