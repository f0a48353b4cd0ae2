"""How the feeds and Redis are doing, as `/readyz`, the metrics and the dashboard tell it."""

from collections.abc import Callable

from intgarch.units import SECOND
from intgarch_stream.problems import Kind, printable
from intgarch_stream.redaction import redact
from intgarch_stream.service.ingest.feed import Feed
from intgarch_stream.service.ingest.socket_feed import SocketFeed
from intgarch_stream.service.service import Service

NOT_UPDATED = "The dashboard failed to update."

_SAMPLE_SECONDS = 0.25
_RATE_SECONDS = 2
_FILES_SHOWN = 10


class FeedActivity:
    """When a feed last ticked. Its count is sampled, so that a tick need not read the clock."""

    def __init__(self, feed: Feed, clock: Callable[[], int]) -> None:
        self.feed = feed
        self.heard_at: int | None = None
        self.market_open = False
        self.silent_seconds = 0.0
        """For how long no tick has come, while this service read the feed of an open market."""
        self.ticks_per_second = 0.0
        self._clock = clock
        self._quiet_since = self._rate_since = clock()
        self._ticks = self._rate_ticks = feed.ticks
        self._was_due = False

    def sample(self) -> None:
        now, ticks = self._clock(), self.feed.ticks
        self.market_open = self.feed.rules.calendar.is_open(now)
        due = self.market_open and bool(self.feed.checkpointers)
        if ticks != self._ticks:
            self._ticks, self.heard_at, self._quiet_since = ticks, now, now
        elif not (due and self._was_due):
            self._quiet_since = now
        self._was_due = due
        self.silent_seconds = max(now - self._quiet_since, 0) / SECOND
        if (seconds := abs(now - self._rate_since) / SECOND) >= _RATE_SECONDS:
            self.ticks_per_second = (ticks - self._rate_ticks) / seconds
            self._rate_since, self._rate_ticks = now, ticks


class Health:
    def __init__(self, service: Service) -> None:
        self.activities = [FeedActivity(feed, service.context.clock) for feed in service.feeds]
        self._service = service

    async def run(self) -> None:
        await self._service.context.chores.run(self._sample, _SAMPLE_SECONDS, on_bug=NOT_UPDATED)

    async def _sample(self) -> None:
        for activity in self.activities:
            activity.sample()

    def reasons(self) -> list[str]:
        """Why the service is not ready. It does no I/O, so it answers even when Redis hangs."""
        found = (self._service.redis_monitor.error, *map(feed_problem, self._service.feeds))
        loading = ["The price files are being loaded."] if self._service.files.is_loading else []
        return [problem for problem in found if problem] + loading

    def report(self) -> dict[str, object]:
        """What the dashboard's health panel shows."""
        return {
            "feeds": list(map(_feed_report, self.activities)),
            "files": self._files_report(),
            "refits": self._service.context.refitter.fits,
            "refit_failures": self._service.context.refitter.failures,
        }

    def _files_report(self) -> dict[str, object]:
        files = self._service.files
        return {
            "names": [printable(name) for name in files.names.given[:_FILES_SHOWN]],
            "count": len(files.names.given),
            "loading": files.is_loading,
        }


def feed_problem(feed: Feed) -> str | None:
    health = feed.health
    if feed.role == "stopped":
        state = "has stopped"
    elif feed.role == "starting":
        state = "is starting"
    elif feed.role == "standby" and isinstance(feed, SocketFeed):
        # It has no connection to keep, unlike a spare member of a Kafka group.
        problem = feed.standby_problem
        return problem and f"The feed {feed.name} stands by, and {problem}"
    elif any(engine.is_stuck_in_future() for engine in feed.engines):
        return (
            f"The feed {feed.name} has closed days that are still to come. Check the host's clock, "
            f"and then run `intgarch rewind {feed.name} DAY` with today's date."
        )
    elif not health.connected:
        state = "is not connected"
    elif health.connected < health.connections:
        state = f"has only {health.connected} of its {health.connections} connections"
    elif health.problems.open(Kind.feed_unreadable):
        state = "cannot read its frames"
    else:
        return None
    return f"The feed {feed.name} {state}. {redact(health.last_error or '')}".strip()


def _feed_report(activity: FeedActivity) -> dict[str, object]:
    feed = activity.feed
    return {
        "name": feed.name,
        "venue": feed.venue.config.venue,
        "calendar": feed.rules.calendar.name,
        "event_clock": feed.rules.event_clock,
        "role": feed.role,
        "connected": feed.health.connected > 0,
        "market_open": activity.market_open,
        "silent_seconds": activity.silent_seconds,
        "ticks": feed.ticks,
        "ticks_per_second": activity.ticks_per_second,
        "reconnects": feed.health.reconnects,
        "rejects": dict(feed.skips.counts.items()),
    }
