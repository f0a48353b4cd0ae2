"""Prometheus metrics. A label is a feed's name or one of a fixed set, and never a symbol."""

import asyncio
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import get_args

import prometheus_client as prometheus
from aiohttp import web
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from intgarch.forecasting.alerts import ALERT_KINDS
from intgarch.market.bars import Bar
from intgarch.market.outages import SLIGHT
from intgarch.units import HOUR, SECOND
from intgarch_stream.engine import Engine
from intgarch_stream.ledger.record import Record, status_of
from intgarch_stream.pacing import slices
from intgarch_stream.problems import Kind
from intgarch_stream.service.ingest.feed import Feed
from intgarch_stream.service.service import Service
from intgarch_stream.skips import Reason
from intgarch_stream.store.symbols.writer import Writer
from intgarch_stream.web.health import FeedActivity, Health, feed_problem

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_STATUSES = ("ok", "warming_up", "stale", "no_forecast")
_SYMBOLS_PER_SLICE = 500
_STATS_CACHE_SECONDS = 0.5


@dataclass
class _Sample:
    """A feed's statistics, counted over all its symbols without asking Redis."""

    feed: Feed
    activity: FeedActivity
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


async def _sample(activity: FeedActivity, writer: Writer) -> _Sample:
    stats, newest = _Sample(activity.feed, activity), 0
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


_OF_EACH_FEED: dict[str, tuple[str, Callable[[_Sample], float | None]]] = {
    "ticks_total": ("Ticks read, including those then rejected.", lambda s: s.feed.ticks),
    "reconnects_total": ("Connections lost or refused.", lambda s: s.feed.health.reconnects),
    "feed_up": ("1 if connected, or a healthy standby.", lambda s: not feed_problem(s.feed)),
    "feed_active": ("1 if this instance reads the feed.", lambda s: s.feed.role == "active"),
    "market_open": (
        "1 during the trading hours of its calendar.",
        lambda s: s.activity.market_open,
    ),
    "feed_silent_seconds": (
        "Time without a tick. 0 on standby and while the market is closed.",
        lambda s: s.activity.silent_seconds,
    ),
    "feed_lag_seconds": ("Age of the newest tick when it came.", lambda s: s.lag_seconds),
    "clock_skew_seconds": (
        "How far the host's clock is ahead of the stamps of arriving ticks. Wall-clock feeds only.",
        lambda s: s.skew_seconds,
    ),
    "partial_symbols": (
        "Symbols whose last bar missed more than a twentieth of its day, or an unknown share.",
        lambda s: s.partial,
    ),
    "future_forecasts": (
        "Symbols whose forecast is dated after the present trading day.",
        lambda s: s.future,
    ),
    "close_overdue_seconds": (
        "Time since the oldest close that is not yet in Redis was due.",
        lambda s: s.overdue_seconds,
    ),
    "refused_symbols": (
        "Symbols that the venue does not have.",
        lambda s: len(s.feed.health.refused_symbols),
    ),
}


class Metrics:
    """Read from the service's own counts when scraped, so that a tick pays nothing for them."""

    def __init__(self, service: Service, health: Health) -> None:
        self._service = service
        self._health = health
        self._samples: list[_Sample] = []
        self._sampled_at = -math.inf
        self._counting = asyncio.Lock()
        self._registry = prometheus.CollectorRegistry()
        self._registry.register(self)
        prometheus.ProcessCollector(namespace="intgarch", registry=self._registry)
        prometheus.disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry.register(service.context.publish_delay)

    async def answer(self, request: web.Request) -> web.Response:
        async with self._counting:
            if time.monotonic() - self._sampled_at > _STATS_CACHE_SECONDS:
                writer = self._service.context.writer
                self._samples = [await _sample(each, writer) for each in self._health.activities]
                self._sampled_at = time.monotonic()
        body = prometheus.generate_latest(self._registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})

    def collect(self) -> Iterator[Metric]:
        context, redis_up = self._service.context, self._service.redis_monitor.error is None
        shut_out = context.problems.open(Kind.symbol_unwritable, Kind.symbols_taken)
        unwritable = {symbol for problem in shut_out for symbol in problem.symbols}
        for name, meaning, total in (
            ("redis_up", "1 if Redis answers and takes writes.", redis_up),
            ("refits_total", "Fits that succeeded.", context.refitter.fits),
            ("refit_failures_total", "Fits that failed.", context.refitter.failures),
            ("unwritable_symbols", "Symbols that cannot be updated.", len(unwritable)),
        ):
            family = _family(name, meaning)
            family.add_metric([], total)
            yield family

        problems = _family("problems", "Open problems, of all instances.", "kind", "severity")
        counts = Counter((each.kind, each.severity) for each in self._service.board.open())
        for labels in dict.fromkeys([*((kind.name, kind.severity) for kind in Kind), *counts]):
            problems.add_metric(labels, counts[labels])
        yield problems

        for name, (meaning, value_of) in _OF_EACH_FEED.items():
            family = _family(name, meaning, "feed")
            for sample in self._samples:
                if (value := value_of(sample)) is not None:
                    family.add_metric([sample.feed.name], value)
            yield family

        rejects = _family("rejects_total", "Frames, ticks and days set aside.", "feed", "reason")
        symbols = _family("symbols", "Symbols read here, by forecast status.", "feed", "status")
        alerts = _family("alerts_total", "Alerts that this instance has sent.", "feed", "kind")
        for stats in self._samples:
            feed = stats.feed
            # Zeros are sent too, or Prometheus would miss a reason's first count.
            for reason in get_args(Reason):
                rejects.add_metric([feed.name, reason], feed.skips.counts[reason])
            for status in _STATUSES:
                symbols.add_metric([feed.name, status], stats.statuses[status])
            for kind in ALERT_KINDS:
                alerts.add_metric([feed.name, kind], context.alerts.get(feed.name, Counter())[kind])
        if (statuses := self._service.overdue.statuses) is not None:
            for status in _STATUSES:
                symbols.add_metric(["files", status], statuses[status])
        yield from (rejects, symbols, alerts)


def _family(name: str, meaning: str, *labels: str) -> CounterMetricFamily | GaugeMetricFamily:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    return kind(f"intgarch_{name}", meaning, labels=labels)
