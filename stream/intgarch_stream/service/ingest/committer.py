"""Turning the closings that a checkpoint holds into stored bars and forecasts."""

import asyncio
import time
from collections.abc import Callable, Container, Iterator, Sequence
from itertools import islice
from typing import TypeGuard

from intgarch.units import SECOND
from intgarch_stream.engine import Closing, Engine
from intgarch_stream.errors import AccessError, StoreError
from intgarch_stream.ledger.record import Record
from intgarch_stream.ledger.transaction import Change
from intgarch_stream.service.context import Context
from intgarch_stream.store.redis.errors import is_outage
from intgarch_stream.store.symbols.writer import Outcome

_RETRY_UNWRITABLE_SECONDS = 10
_SYMBOLS_PER_TURN = 1000


class Committer:
    def __init__(self, context: Context, engine: Engine, held_back: Container[str]) -> None:
        self.saved: dict[str, Sequence[Closing]] = {}
        """Each symbol's closings that are safe in the checkpoint, until they are committed."""
        self.on_close: Callable[[str, Record, Record], None] = lambda symbol, before, after: None
        """Is told of each closing that changed a symbol, with its record before and after."""
        self._context, self._engine, self._held_back = context, engine, held_back
        self._retry_at: dict[str, float] = {}

    async def commit(self) -> None:
        """Commit each symbol's closings in order until one fails. Raise any error of Redis's."""
        now = time.monotonic()
        due = (symbol for symbol in self.saved if self._retry_at.get(symbol, now) <= now)
        symbols = iter([symbol for symbol in due if symbol not in self._held_back])
        # Two take turns, so that one computes while the other waits for Redis.
        first, second = await asyncio.gather(self._commit_some(symbols), self._commit_some(symbols))
        if error := first or second:
            raise error

    async def _commit_some(self, symbols: Iterator[str]) -> StoreError | None:
        writer, rules, refusal = self._context.writer, self._engine.rules, None
        while queues := {s: self._still_pending(s) for s in islice(symbols, _SYMBOLS_PER_TURN)}:
            while closings := {symbol: queue.pop() for symbol, queue in queues.items() if queue}:
                mornings = {symbol: writer.record(symbol) for symbol in closings}
                for symbol, outcome in (await writer.close_days(rules, closings)).items():
                    if isinstance(outcome, Change) and (morning := mornings[symbol]):
                        self.on_close(symbol, morning, outcome.record)
                    if not self._settle(symbol, closings[symbol], outcome):
                        self.saved.setdefault(symbol, [closings[symbol], *queues.pop(symbol)])
                        refusal = outcome if self._is_redis_failing(outcome) else refusal
        return refusal

    def _is_redis_failing(self, outcome: Outcome) -> TypeGuard[StoreError]:
        """An ACL may shut out one symbol's keys, which is that symbol's trouble alone."""
        if isinstance(outcome, AccessError):
            unwritable, symbols = self._context.unwritable, self._engine.symbols
            return len(unwritable) >= len(symbols) and all(each in unwritable for each in symbols)
        return isinstance(outcome, StoreError)

    def _still_pending(self, symbol: str) -> list[Closing]:
        pending = self._engine.pending(symbol)
        closings = (closing for closing in self.saved.pop(symbol) if closing.day in pending)
        return sorted(closings, key=lambda each: each.day, reverse=True)

    def _settle(self, symbol: str, closing: Closing, outcome: Outcome) -> bool:
        if is_outage(outcome):
            return False
        context, engine = self._context, self._engine
        context.unwritable.note(symbol, outcome)
        if isinstance(outcome, Exception):
            # A refusal is cheap to ask for again, and a mended ACL should show at once.
            wait = 0 if isinstance(outcome, AccessError) else _RETRY_UNWRITABLE_SECONDS
            self._retry_at[symbol] = time.monotonic() + wait
            return False
        engine.acknowledge(symbol, closing)
        forecast = outcome and outcome.forecast
        if forecast and forecast.reason == "close" and engine.on_wall_clock:
            due = engine.rules.calendar.possible_days.day_from(closing.day).end + engine.rules.grace
            context.publish_delay.observe((context.clock() - due) / SECOND)
        return True
