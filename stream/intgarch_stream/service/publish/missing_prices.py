"""Prices that a feed's symbols should have by now: today's trades, and the days before today."""

import asyncio
from datetime import date
from functools import partial

from intgarch.units import MINUTE
from intgarch.wording import listed
from intgarch_stream.engine import Engine
from intgarch_stream.ledger.staleness import lacks_days, mark_lacking_days
from intgarch_stream.pacing import slices
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.store.leases.lease import Lease

_ROUND_SECONDS = 1
_SYMBOLS_PER_SECOND = _SYMBOLS_PER_TURN = 2000
_LONG_SILENCE_MINUTES = 15
"""An exchange's pause for volatility ends sooner, and needs no one to act."""


class MissingPrices:
    def __init__(self, context: Context, feed: str, engine: Engine, lease: Lease) -> None:
        self._context, self._engine, self._lease = context, engine, lease
        self._problems = context.problems.about(feed=feed, part=lease.name)
        self._behind: set[str] = set()

    async def run(self) -> None:
        try:
            await self._context.chores.run(
                self._check,
                lambda: max(_ROUND_SECONDS, len(self._engine.symbols) / _SYMBOLS_PER_SECOND),
                on_bug=f"Missing prices of {self._lease.name} go unnoticed; closes go on.",
            )
        finally:
            self._problems.report(Kind.symbols_silent, None)

    async def _check(self) -> None:
        if (today := self._engine.open_day) is None:
            return
        silent, behind = dict[str, int](), set[str]()
        for some in slices(list(self._engine.symbols), _SYMBOLS_PER_TURN):
            silent |= self._engine.look_for_silence(some)
            behind.update(symbol for symbol in some if self._is_behind(symbol, today.day))
            await asyncio.sleep(0)
        self._report_silence(silent)
        # The first round is left to the venue's candles, which may be about to bring those days.
        still_behind, self._behind = behind & self._behind, behind
        if still_behind and await self._lease.is_held():
            edits = dict.fromkeys(still_behind, partial(mark_lacking_days, today=today.day))
            for symbol, outcome in (await self._context.writer.apply_all(edits)).items():
                self._context.unwritable.note(symbol, outcome)

    def _is_behind(self, symbol: str, today: date) -> bool:
        record = self._context.writer.record(symbol)
        is_closing = symbol in self._engine.pending_symbols
        return record is not None and not is_closing and lacks_days(record, today)

    def _report_silence(self, silent: dict[str, int]) -> None:
        long = sorted(s for s, length in silent.items() if length >= _LONG_SILENCE_MINUTES * MINUTE)
        message = (
            f"No trade of {listed(long)} has come for over {_LONG_SILENCE_MINUTES} minutes, which "
            "is far longer than usual, so the last price may be far from the next. Check for a "
            "halt or a delisting. If the market is closed, correct the feed's `calendar`."
        )
        self._problems.report(Kind.symbols_silent, message if long else None, long)
