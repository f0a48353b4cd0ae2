"""Whether a service can reach its venue, so that the lease goes to one that can."""

import math
import time
from collections.abc import Iterator

from intgarch_stream.chores import Chores
from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.base import FeedHealth
from intgarch_stream.feeds.connections.websocket import WebSocketVenue
from intgarch_stream.feeds.pacing import BusyError
from intgarch_stream.pacing import backoff
from intgarch_stream.problems import Kind
from intgarch_stream.redaction import redact
from intgarch_stream.store.leases.lease import Lease

_POLL_SECONDS = 0.1
_PROOF_LASTS_SECONDS = 3
_LONGEST_PATIENCE_SECONDS = 300


class StandbyProbe:
    """Tries the venue once the service stands by, and again whenever the holder is cut off."""

    def __init__(self, chores: Chores, venue: WebSocketVenue, lease: Lease) -> None:
        self.problem: str | None = "has not tried its venue yet."
        self._chores, self._venue, self._lease = chores, venue, lease
        self._problems = chores.problems.about(feed=venue.name)
        self._delays: Iterator[float] | None = None
        self._reached_at = -math.inf

    def can_read(self) -> bool:
        return time.monotonic() - self._reached_at < _PROOF_LASTS_SECONDS

    async def run(self) -> None:
        try:
            await self._chores.run(self._probe_if_due, _POLL_SECONDS)
        finally:
            self._problems.report(Kind.standby_cut_off, None)

    async def _probe_if_due(self) -> None:
        venue, lease = self._venue, self._lease
        # A restarted service that only waits out its own old lease need not try.
        is_due = (self.problem and lease.holder_is_alive) or lease.holder_is_cut_off
        if not is_due or self.can_read():
            return
        try:
            await (venue.probe() if lease.holder_is_cut_off else venue.probe_gently())
        except FeedError as error:
            self.problem = f"cannot reach its venue. {redact(str(error))}"
            self._problems.report(Kind.standby_cut_off, f"this standby {self.problem}")
            self._delays = self._delays or backoff(
                venue.first_retry_seconds, venue.longest_retry_seconds
            )
            asked = error.seconds if isinstance(error, BusyError) else 0
            await self._chores.sleep(asked + next(self._delays))
        else:
            self.problem, self._reached_at, self._delays = None, time.monotonic(), None
            self._problems.report(Kind.standby_cut_off, None)


class CutOffTimer:
    """Says when the holder has failed to connect for long enough to offer its lease."""

    def __init__(self, health: FeedHealth, seconds: float) -> None:
        self._health, self._seconds = health, seconds
        self._patience = seconds
        self._since, self._reconnects = time.monotonic(), 0

    def start(self) -> None:
        self._since, self._reconnects = time.monotonic(), self._health.reconnects

    def note_takeover(self) -> None:
        """If no service can subscribe, each waits longer in turn before it offers the lease."""
        if self.is_cut_off():
            self._patience = min(2 * self._patience, _LONGEST_PATIENCE_SECONDS)

    def is_cut_off(self) -> bool:
        if self._health.connected:
            self._patience = self._seconds
            self.start()
        has_failed = self._health.reconnects > self._reconnects
        return has_failed and time.monotonic() - self._since >= self._patience
