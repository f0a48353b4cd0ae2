"""A feed's statistics, counted over all its symbols without asking Redis."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field

from intgarch.units import SECOND
from intgarch_stream.engine import Engine
from intgarch_stream.ledger.record import Record, status_of
from intgarch_stream.store.writer import Writer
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


async def collect_stats(activity: FeedActivity, writer: Writer) -> FeedStats:
    stats, newest = FeedStats(), 0
    activity.sample()
    heard_at = activity.heard_at
    for engine in activity.feed.engines:
        stats.overdue_seconds = max(stats.overdue_seconds, _overdue_seconds(engine))
        for some in slices(list(engine.symbols), _SYMBOLS_PER_SLICE):
            await asyncio.sleep(0)
            for symbol in some:
                stats.statuses[_status(writer.record(symbol))] += 1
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


def _status(record: Record | None) -> str:
    return status_of(record) if record is not None and record.published else "no_forecast"
