"""Publishing one engine's live forecasts and alerts, in the time that ticks and closes leave.

No forecast is queued. Each sweep looks at the open bars as they then are, so whatever a slow Redis
did not take is simply worked out afresh. Only the alerts of days that have closed must wait.
"""

import asyncio
import time
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date

from intgarch.errors import IntGarchError
from intgarch.forecasting.alerts import Alert
from intgarch.forecasting.live import LiveForecast
from intgarch.market.bars import Bar
from intgarch.units import SECOND
from intgarch_stream.config.schema import LiveConfig
from intgarch_stream.engine import LATE_DAYS, Engine
from intgarch_stream.errors import AccessError, StoreError, WrongTypeError
from intgarch_stream.ledger.record import Record
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.publish.live_symbol import LiveSymbol
from intgarch_stream.store.leases.lease import Lease
from intgarch_stream.store.live import add_alerts, write_live

_LIFE_SECONDS, _SWEEPS_PER_LIFE = 40, 4
_REFRESH_AFTER = 0.6
"""The share of its life after which a forecast that has not moved goes out again."""
_SHARE_OF_CPU = 0.05
_LONGEST_CYCLE_SECONDS = 8
_BREACH_SECONDS, _BREACH_SECONDS_PER_SYMBOL = 0.2, 0.0002
_TURN_SECONDS, _CHECKS_PER_TURN = 0.008, 2000
_BATCH = 500
_LARGE_CLOSE = 250
_LONGEST_STANDSTILL_SECONDS = 300
"""An event clock that has stood still for this long no longer keeps its forecasts fresh."""


@dataclass
class _Batch:
    forecasts: list[tuple[LiveSymbol, LiveForecast]] = field(default_factory=list)
    alerts: list[tuple[LiveSymbol, list[Alert]]] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.forecasts) + len(self.alerts)


class LivePublisher:
    def __init__(
        self, context: Context, feed: str, engine: Engine, lease: Lease, config: LiveConfig
    ) -> None:
        self._context, self._engine, self._lease = context, engine, lease
        self._every, self._kinds = config.every, config.alerts
        self._counts = context.alerts.setdefault(feed, Counter())
        self._life = max(_LIFE_SECONDS, _SWEEPS_PER_LIFE * config.every)
        self._symbols: dict[str, LiveSymbol] = {}
        self._closed: dict[str, list[tuple[Record, Record]]] = {}
        """The records before and after each close that has not been looked at, oldest first."""
        self._unsent: dict[str, list[Alert]] = {}
        """The alerts of those days, which no later look would find again."""
        self._was_blocked = False
        """Whether Redis has failed since the engine last had no closing to store."""
        self._changes = 0
        self._now, self._now_moved_at = 0, time.monotonic()
        self._problems = context.problems.about(feed=feed)

    async def run(self) -> None:
        """Until cancelled. It raises nothing, since that would stop the closes beside it."""
        lost = f"Live forecasts of {self._lease.name} failed; closes go on."
        await self._context.chores.run(self._cycle, 0, retry=_LONGEST_CYCLE_SECONDS, on_bug=lost)

    def note_close(self, symbol: str, morning: Record, closed: Record) -> None:
        """A day has been stored. One that a fast replay ran through unseen raises no alert."""
        known = self._symbols.get(symbol)
        was_seen = known and closed.state and known.day == closed.state.bar.day
        if was_seen or self._was_blocked or self._engine.on_wall_clock:
            waiting = self._closed.setdefault(symbol, [])
            waiting.append((morning, closed))
            del waiting[:-LATE_DAYS]

    @property
    def symbols(self) -> Collection[str]:
        return self._engine.symbols

    @property
    def version(self) -> int:
        """Rises whenever `latest` may have something new to say."""
        return self._engine.ticks + self._changes

    def hears(self, symbol: str) -> bool:
        """False while its feed is cut off, or its closes cannot be stored."""
        return self._engine.outage_since(symbol) is None and symbol not in self._context.unwritable

    def now(self) -> int:
        """An event clock looks at every symbol, so read it once for many calls of `latest`."""
        return self._engine.now()

    def latest(self, symbol: str, now: int) -> LiveForecast | None:
        """The forecast at the very last price, which may be too close to the last to be published.

        None while a close is under way, or while the last print may yet prove false.
        """
        engine = self._engine
        bar = engine.open_bar(symbol)
        if bar is None or symbol in engine.pending_symbols or symbol in self._closed:
            return None
        halt = engine.halt(symbol, now)
        if (halt and halt.is_early) or (known := self._current(symbol, bar)) is None:
            return None
        return known.latest(bar, now - now % SECOND, halt)

    async def _cycle(self) -> None:
        """One sweep and its rest. With many symbols the rest is longer, to leave ticks the CPU."""
        started = time.monotonic()
        work = await self._sweep(list(self._engine.symbols))
        cycle = max(self._every, min(work / _SHARE_OF_CPU, _LONGEST_CYCLE_SECONDS))
        next_sweep = max(started + cycle, time.monotonic() + self._every / 2)
        # A breach does not wait for the next sweep.
        pause = max(_BREACH_SECONDS, len(self._symbols) * _BREACH_SECONDS_PER_SYMBOL)
        while time.monotonic() + pause < next_sweep:
            await self._context.chores.sleep(pause)
            if not self._must_give_way() and (breaching := await self._breaching()):
                await self._sweep(breaching)
        await self._context.chores.sleep(next_sweep - time.monotonic())

    async def _breaching(self) -> list[str]:
        found, open_bar = [], self._engine.open_bar
        for count, (symbol, known) in enumerate(list(self._symbols.items()), 1):
            if (bar := open_bar(symbol)) and known.is_breaching(bar):
                found.append(symbol)
            if count % _CHECKS_PER_TURN == 0:
                await asyncio.sleep(0)
        return found

    async def _sweep(self, symbols: list[str]) -> float:
        """Look at each of these symbols once, and return the CPU seconds that it took."""
        left, batch, work = symbols[::-1], _Batch(), 0.0
        if len(self._symbols) > len(self._engine.symbols):
            self._symbols = {s: v for s, v in self._symbols.items() if s in self._engine.symbols}
        try:
            while left and not self._must_give_way():
                started = time.thread_time()
                self._take_turn(left, batch)
                work += time.thread_time() - started
                if len(batch) + len(self._unsent) >= _BATCH or not left:
                    await self._send(batch)
                    batch = _Batch()
                await asyncio.sleep(0)
        except StoreError as error:
            self._was_blocked = True
            # An outage is the Redis monitor's to report.
            if isinstance(error, AccessError | WrongTypeError):
                message = f"Live forecasts or alerts cannot be written. {error}"
                self._problems.report(Kind.live_unstored, message)
        for symbol, _ in (*batch.forecasts, *batch.alerts):
            symbol.look_again()
        return work

    def _must_give_way(self) -> bool:
        is_failing, pending = bool(self._context.chores.failed_writes), self._engine.pending_symbols
        self._was_blocked = is_failing or (self._was_blocked and bool(pending))
        return is_failing or len(pending) - len(self._context.unwritable) > _LARGE_CLOSE

    def _take_turn(self, left: list[str], batch: _Batch) -> None:
        asked, now, started = time.monotonic(), self._engine.now(), time.monotonic()
        # An event clock visits every symbol, which must not use up the turn.
        seconds = max(_TURN_SECONDS, 2 * (started - asked))
        if now != self._now:
            self._now, self._now_moved_at = now, started
        refresh_by = started if started - self._now_moved_at < _LONGEST_STANDSTILL_SECONDS else 0
        while left and time.monotonic() - started < seconds:
            symbol = left.pop()
            try:
                self._look_at(symbol, refresh_by, batch)
            except (IntGarchError, ArithmeticError, LookupError, ValueError) as error:
                message = f"{symbol} has no live forecast: {error!r}"
                self._problems.report(Kind.live_failed, message, [symbol])

    def _look_at(self, symbol: str, refresh_by: float, batch: _Batch) -> None:
        engine = self._engine
        for morning, closed in self._closed.pop(symbol, ()):
            self._look_back(symbol, morning, closed)
        # Until a close is committed, the stored forecast is not this morning's.
        if symbol in engine.pending_symbols:
            return
        bar = engine.open_bar(symbol)
        if (known := self._current(symbol, bar)) is None or bar is None:
            return
        outage = engine.outage_since(symbol)
        moment, is_due = outage or self._now, known.refresh_at <= refresh_by and not outage
        halt = engine.halt(symbol, self._now)
        is_settled = known.is_settled(bar, moment, halt)
        if is_settled and not is_due:
            return
        self._changes += not is_settled
        live, alerts = known.look(bar, moment - moment % SECOND, halt)
        if is_due or known.has_moved(live):
            batch.forecasts.append((known, live))
        if alerts:
            batch.alerts.append((known, alerts))

    def _look_back(self, symbol: str, morning: Record, closed: Record) -> None:
        """Find the alerts that a day raised after the last look at it, if there was any."""
        if not (morning.state and morning.state.memory and closed.state):
            return
        if (day := closed.state.bar.day) > morning.state.bar.day:
            known = self._symbol_for(symbol, morning, day)
            if missed := known.missed_alerts(closed):
                self._unsent.setdefault(symbol, []).extend(missed)

    def _current(self, symbol: str, bar: Bar | None) -> LiveSymbol | None:
        """The symbol's live state for the open bar, made anew if the day or the record is new."""
        engine, record = self._engine, self._context.writer.record(symbol)
        known = self._symbols.get(symbol)
        if known and known.record is record and bar and bar.day == known.day:
            return known
        if record is None or record.state is None or record.state.memory is None:
            return None
        if known and known.record is not record:
            del self._symbols[symbol]
        # A bar after the engine's open day has begun while that day still waits out its grace.
        today = engine.open_day
        if bar is None or today is None or not record.state.bar.day < bar.day <= today.day:
            return None
        self._symbols[symbol] = known = self._symbol_for(symbol, record, bar.day)
        return known

    def _symbol_for(self, symbol: str, record: Record, day: date) -> LiveSymbol:
        known = self._symbols.get(symbol)
        if known and known.record is record and known.day == day:
            return known
        return LiveSymbol(symbol, self._engine.rules, record, day, self._kinds)

    async def _send(self, batch: _Batch) -> None:
        if not (batch or self._unsent):
            return
        if not await self._lease.is_held():
            raise StoreError(f"Another service has taken over {self._lease.name}.")
        # The forecasts go first, so that whoever hears of an alert finds its figures.
        if batch.forecasts:
            await self._send_forecasts(batch.forecasts)
            batch.forecasts.clear()
        # Redis tells a repeat by its day, so each symbol's alerts must come in order.
        alerts = [alert for some in self._unsent.values() for alert in some]
        if alerts := alerts + [alert for _, some in batch.alerts for alert in some]:
            self._counts.update(each.kind for each in await add_alerts(self._context.store, alerts))
            self._unsent.clear()
            for symbol, some in batch.alerts:
                symbol.note_alerts(some)
        self._problems.report(Kind.live_unstored, None)

    async def _send_forecasts(self, forecasts: list[tuple[LiveSymbol, LiveForecast]]) -> None:
        store, refresh_at = self._context.store, time.monotonic() + _REFRESH_AFTER * self._life
        written = await write_live(store, [live for _, live in forecasts], self._life)
        for symbol, live in forecasts:
            if live.symbol in written.overtaken:
                symbol.look_again()
            else:
                symbol.sent, symbol.refresh_at = live, refresh_at
        denied = (
            "Live forecasts are stored but not published, since this Redis user may not use "
            f"their channels. Add &{store.keys.prefix}:live:* to its ACL."
        )
        self._context.problems.report(
            Kind.live_unannounced, None if written.may_publish else denied
        )
