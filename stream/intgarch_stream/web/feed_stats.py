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
    for engine in [checkpointer.engine for checkpointer in activity.feed.checkpointers]:
        stats.overdue_seconds = max(stats.overdue_seconds, _overdue_seconds(engine))
        for some in slices(list(engine.days.tracks), _SYMBOLS_PER_SLICE):
            await asyncio.sleep(0)
            for symbol in some:
                stats.statuses[_status(writer.record(symbol))] += 1
                if tally := engine.days.tracks[symbol].latest():
                    newest = max(newest, tally.time)
    # Ticks outside trading hours are not kept, so the lag would seem to grow all night.
    if heard_at is not None and newest and activity.market_open:
        stats.lag_seconds = max(heard_at - newest, 0) / SECOND
    return stats


def _overdue_seconds(engine: Engine) -> float:
    days = engine.days
    if days.open is None:
        return 0.0
    owed = (closing for symbol in days.owing for closing in days.tracks[symbol].outbox.values())
    oldest = min((closing.day for closing in owed if not closing.fragment), default=days.open.day)
    return max(engine.now() - days.calendar.day_from(oldest).end - engine.rules.grace, 0) / SECOND


def _status(record: Record | None) -> str:
    return status_of(record) if record is not None and record.published else "no_forecast"
