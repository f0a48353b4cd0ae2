"""Short ways to edit one stored symbol, ABC, through a real writer."""

from datetime import timedelta
from functools import partial

from intgarch.market.calendars import get_calendar
from intgarch_stream.config.schema import RefitConfig
from intgarch_stream.engine import Closing, RunningBar
from intgarch_stream.ledger import edits
from intgarch_stream.ledger.transaction import DayEdit
from intgarch_stream.refit.refitter import Refitter
from intgarch_stream.store.symbols.records import read_bars
from intgarch_stream.store.symbols.writer import Writer
from tests.support.reference import reference_volatility

ALWAYS = get_calendar("24/7")


def closing_edit(day, low=None, high=None, close=None, *, at=1000, **flags):
    bar = None if low is None else RunningBar(day, low, high, close or high, at, 0)
    close_day = partial(edits.close_day, calendar=ALWAYS, closing=Closing(day, bar, **flags))
    return DayEdit(close_day, ALWAYS, day)


class Book:
    def __init__(self, store, on_record=lambda symbol, record: None, **refit):
        self.store = store
        self.histories_lost = []
        self.writer = Writer(store, on_record=on_record, on_history_lost=self.histories_lost.append)
        self.refitter = Refitter(self.writer, RefitConfig(**refit))

    async def apply(self, edit):
        """The forecast that the edit published, if any."""
        change = await self.writer.apply("ABC", edit)
        return change and change.forecast

    async def close(self, *bar, **keywords):
        return await self.apply(closing_edit(*bar, **keywords))

    async def close_next(self, low, high, **keywords):
        day = (await self.bars()).bar(-1).day + timedelta(days=1)
        return await self.close(day, low, high, **keywords)

    async def load(self, bars, overrule=True):
        entrance = edits.LOAD if overrule else edits.HISTORY_FILE
        edit = partial(edits.load_file, bars=bars, entrance=entrance)
        change = await self.refitter.apply_and_fit("ABC", edit, always=True)
        return change and change.forecast

    async def candles(self, *bars, splits=()):
        edit = partial(edits.take_candles, calendar=ALWAYS, candles=bars, splits=splits)
        return await self.apply(partial(edit, checked=bars[-1].day))

    async def bars(self):
        return await read_bars(self.store, "ABC")

    async def reference(self, message):
        bars = await self.bars()
        return reference_volatility(list(zip(bars.low, bars.high, strict=True)), message["params"])
