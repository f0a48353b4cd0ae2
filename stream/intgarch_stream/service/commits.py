"""Which days are in Redis, for the parts that must wait until a day's close is."""

import asyncio
from collections.abc import Iterable
from datetime import date

from intgarch_stream.ledger.record import Record


class Commits:
    """A symbol's day is committed once its stored forecast is for a later day."""

    def __init__(self) -> None:
        self._forecast_day: dict[str, date] = {}
        self._changed = asyncio.Event()

    def notice(self, symbol: str, record: Record) -> None:
        self._forecast_day[symbol] = record.published.day if record.published else date.min
        self._changed.set()

    def has(self, symbol: str, day: date) -> bool:
        return self._forecast_day.get(symbol, date.min) > day

    async def wait(self, symbols: Iterable[str], day: date) -> None:
        for symbol in symbols:
            while not self.has(symbol, day):
                self._changed.clear()
                await self._changed.wait()
