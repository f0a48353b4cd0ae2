"""A feed's statistics, counted over all its symbols without asking Redis."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field

from intgarch.market.bars import Bar
from intgarch.market.outages import SLIGHT
from intgarch.units import HOUR, SECOND
from intgarch_stream.engine import Engine
from intgarch_stream.ledger.record import Record, status_of
from intgarch_stream.store.symbols.writer import Writer
from intgarch_stream.web.health import FeedActivity
from intgarch_stream.web.paced_reader import slices

STATUSES = ("ok", "warming_up", "stale", "no_forecast")

_SYMBOLS_PER_SLICE = 500


@dataclass
class FeedStats:
    statuses: Counter[str] = field(default_factory=Counter)
    lag_seconds: float | None = None
    """How old the newest tick was when it came."""
    overdue_seconds: float = 0.0
    """How long ago, on the feed's clock, the oldest close that is not in Redis was due."""
    skew_seconds: float | None = None
    partial: int = 0
    """The symbols whose last bar missed enough of its day to move the forecast."""
    future: int = 0
    """The symbols whose forecast is for a day after the next one to close."""


async def collect_stats(activity: FeedActivity, writer: Writer) -> FeedStats:
    stats, newest = FeedStats(), 0
    activity.sample()
    heard_at = activity.heard_at
    for engine in activity.feed.engines:
        stats.overdue_seconds = max(stats.overdue_seconds, _overdue_seconds(engine))
        if (skew := engine.skew) is not None:
            stats.skew_seconds = max(stats.skew_seconds or 0, skew / SECOND, key=abs)
        # The hour allows for an event clock's close on a host that is a little slow.
        today = engine.rules.calendar.day_at(engine.clock() + HOUR).day
        for some in slices(list(engine.symbols), _SYMBOLS_PER_SLICE):
            await asyncio.sleep(0)
            for symbol in some:
                record = writer.record(symbol)
                stats.statuses[_status(record)] += 1
                if record and record.state and record.published:
                    stats.partial += _missed_much(record.state.bar)
                    stats.future += record.published.day > today
                if bar := engine.latest_bar(symbol):
                    newest = max(newest, bar.time)
    # Ticks outside trading hours are not kept, so the lag would seem to grow all night.
    if heard_at is not None and newest and activity.market_open:
        stats.lag_seconds = max(heard_at - newest, 0) / SECOND
    return stats


def _overdue_seconds(engine: Engine) -> float:
    if engine.open_day is None:
        return 0.0
    pending = (each for s in engine.pending_symbols for each in engine.pending(s).values())
    oldest = min((each.day for each in pending if not each.fragment), default=engine.open_day.day)
    due = engine.rules.calendar.possible_days.day_from(oldest).end + engine.rules.grace
    return max(engine.now() - due, 0) / SECOND


def _missed_much(bar: Bar) -> bool:
    return bar.partial and (bar.missed is None or bar.missed > SLIGHT)


def _status(record: Record | None) -> str:
    return status_of(record) if record is not None and record.published else "no_forecast"
