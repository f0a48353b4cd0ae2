"""The venue's candles: backfill at start, repair of the open day, and the check after a close."""

import logging
from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from functools import partial

from intgarch.errors import IntGarchError
from intgarch.market.calendars import TradingDay
from intgarch.units import SECOND
from intgarch_stream.chores import together
from intgarch_stream.engine import Engine
from intgarch_stream.errors import FeedError, StoreError
from intgarch_stream.feeds.base import FeedHealth, History
from intgarch_stream.ledger import edits
from intgarch_stream.ledger.record import Record
from intgarch_stream.logged import from_modules, warnings_logged
from intgarch_stream.pacing import backoff
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.store.symbols.records import read_record

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_LOOK_SECONDS = 0.5
_REVISED_WITHIN = timedelta(days=7)
"""Venues revise finished days, so each check asks again for the last few."""
_FIRST_RETRY, _LONGEST_RETRY = 5 * SECOND, 900 * SECOND
_WAIT_FOR_FIRST_TICK_SECONDS = 2
_UNCHECKED = "Check the feed's calendar, and `intgarch load` any bar that is missing or partial."


class _RetrySchedule:
    """When each symbol is next due, with waits that double while it keeps failing."""

    def __init__(self, clock: Callable[[], int]) -> None:
        self.due: dict[str, int] = {}
        self.failing: dict[str, Iterator[float]] = {}
        self._clock = clock

    def take_due(self) -> list[str]:
        now = self._clock()
        symbols = [symbol for symbol, time in self.due.items() if time <= now]
        for symbol in symbols:
            del self.due[symbol]
        return symbols

    def retry(self, symbol: str) -> None:
        waits = self.failing.setdefault(symbol, backoff(_FIRST_RETRY, _LONGEST_RETRY))
        self.no_later_than(symbol, self._clock() + round(next(waits)))

    def no_later_than(self, symbol: str, time: int) -> None:
        self.due[symbol] = min(time, self.due.get(symbol, time))

    def succeeded(self, symbol: str) -> None:
        self.failing.pop(symbol, None)


class Candles:
    def __init__(
        self, context: Context, engine: Engine, history: History, health: FeedHealth
    ) -> None:
        self._context, self._engine = context, engine
        self._history = history
        self._refused, self._problems = health.refused_symbols, health.problems
        self._calendar = engine.rules.calendar
        self._checks, self._repairs = _RetrySchedule(context.clock), _RetrySchedule(context.clock)
        self._repairs_refused: set[str] = set()
        """The symbols whose last repair met an error. Others may only lack a candle so far."""
        self._closed_day: date | None = None
        self._rounds: list[int] = []
        """When all symbols are next to be checked."""

    def request(self, symbol: str) -> None:
        self._checks.due[symbol] = 0

    async def run(self, recheck_seconds: Sequence[float]) -> None:
        chores = self._context.chores
        # On the event clock only a tick can say which days have ended.
        for _ in range(int(_WAIT_FOR_FIRST_TICK_SECONDS / _POLL_SECONDS)):
            if self._engine.open_day is None:
                await chores.sleep(_POLL_SECONDS)
        # A venue may not yet have the candle of a day that ended just before this start.
        self._closed_day = self._engine.closed_day
        self._rounds = [0, self._context.clock() + round(max(recheck_seconds) * SECOND)]
        await together(
            chores.run(partial(self._plan_checks, recheck_seconds), _POLL_SECONDS),
            chores.run(self._check_due, _POLL_SECONDS),
            chores.run(self._repair_open_days, _LOOK_SECONDS),
        )

    async def _plan_checks(self, recheck_seconds: Sequence[float]) -> None:
        engine, now = self._engine, self._context.clock()
        if engine.closed_day != self._closed_day:
            self._closed_day = engine.closed_day
            # The next round is kept, or days that end in quick succession would put it off.
            later = [now + round(seconds * SECOND) for seconds in recheck_seconds]
            self._rounds = sorted({*self._rounds[:1], *later})
        if self._rounds and self._rounds[0] <= now:
            self._rounds = [each for each in self._rounds if each > now]
            for symbol in engine.symbols:
                self.request(symbol)

    async def _check_due(self) -> None:
        for symbol in self._checks.take_due():
            await self._check(symbol)
        if not (self._checks.failing or self._repairs_refused):
            self._problems.report(Kind.candles_failing, None)

    async def _check(self, symbol: str) -> None:
        if symbol in self._refused:
            self._checks.succeeded(symbol)
            return
        # A correction must wait for its day's close, or the close would never be published.
        if symbol in self._engine.pending_symbols:
            self.request(symbol)
            return
        try:
            await self._take_finished_days(symbol)
        except (FeedError, StoreError) as error:
            self._checks.retry(symbol)
            self._report(
                symbol, f"The candles of {symbol} could not be had; trying again later. {error}"
            )
        except IntGarchError as error:
            self._checks.succeeded(symbol)
            self._context.unwritable.note(symbol, error)
        else:
            self._checks.succeeded(symbol)

    async def _take_finished_days(self, symbol: str) -> None:
        context, calendar = self._context, self._calendar
        today = self._engine.open_day or calendar.day_at(context.clock())
        last = today.day - timedelta(days=1)
        record = await read_record(context.store, symbol)
        checked = record.checked if record else None
        if checked is None:
            window = context.config.refit.window
            first = last - timedelta(days=window * 365 // calendar.days_per_year)
        else:
            first = min(checked, last) - _REVISED_WITHIN
        # Splits are read up to the open day, so that one is known before its first bar closes.
        splits = await self._history.splits(symbol, first, today.day)
        settle = round(self._history.settle_seconds * SECOND)
        recent = calendar.days_between(last - _REVISED_WITHIN, last)
        unsettled = [each for each in recent if each.end + settle > context.clock()]
        caught_up = False
        if unsettled and not _is_whole(record, unsettled[-1].day):
            self._checks.no_later_than(symbol, unsettled[-1].end + settle)
            caught_up = await self._has_candle(symbol, today)
        with warnings_logged(from_modules("intgarch_stream.feeds")) as left_out:
            candles = await self._history.finished_days(symbol, calendar, first, last)
        # Years of candles often hold a bad one, which only leaves a gap.
        is_harmed = left_out and checked is not None
        self._problems.about(symbol=symbol).report(
            Kind.candles_left_out,
            f"{left_out[-1].rstrip('.')}. {_UNCHECKED}" if is_harmed else None,
        )
        take = partial(
            edits.take_candles,
            calendar=calendar,
            candles=[candle for candle in candles if first <= candle.day <= last],
            splits=splits,
            checked=last,
            unsettled={each.day for each in unsettled},
            caught_up=caught_up,
        )
        change = await context.refitter.apply_and_fit(symbol, take, always=checked is None)
        if change and change.announce and checked is None:
            log.info("Backfilled %d bars of %s.", len(candles), symbol)
        elif change and change.announce:
            log.info("Corrected %s from the venue's candles.", symbol)

    async def _has_candle(self, symbol: str, day: TradingDay) -> bool:
        if day.start > self._context.clock():
            return False
        return await self._history.day_so_far(symbol, self._calendar, day.day) is not None

    async def _repair_open_days(self) -> None:
        repairs = self._repairs
        needed: dict[str, list[tuple[date, int]]] = {}
        for symbol, day, gap_count in self._engine.repairs_needed():
            needed.setdefault(symbol, []).append((day, gap_count))
        for symbol in repairs.failing.keys() - needed.keys():
            repairs.succeeded(symbol)
        self._repairs_refused &= needed.keys() - self._refused
        if needed:
            # The venue's candle needs time to take in the last of the trades that were missed.
            await self._context.chores.sleep(self._history.lag_seconds)
        repairs.take_due()
        for symbol in needed.keys() - repairs.due.keys() - self._refused:
            if all([await self._repair(symbol, *each) for each in needed[symbol]]):
                repairs.succeeded(symbol)
            else:
                repairs.retry(symbol)

    async def _repair(self, symbol: str, day: date, gap_count: int) -> bool:
        try:
            candle = await self._history.day_so_far(symbol, self._calendar, day)
        except FeedError as error:
            self._repairs_refused.add(symbol)
            self._report(symbol, f"The open day of {symbol} could not be repaired yet. {error}")
            return False
        self._repairs_refused.discard(symbol)
        if candle is None or candle.day != day or not 0 < candle.low <= candle.high < float("inf"):
            return False
        self._engine.repair(symbol, candle, gap_count)
        return not candle.partial

    def _report(self, symbol: str, message: str) -> None:
        self._problems.report(Kind.candles_failing, message, {symbol, *self._checks.failing})


def _is_whole(record: Record | None, day: date) -> bool:
    bar = record.state.bar if record and record.state else None
    return bar is not None and bar.day == day and not bar.partial
