"""Whether a service can reach its venue, so that the lease goes to one that can."""

import asyncio
import logging
import math
import time

from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.base import FeedHealth
from intgarch_stream.feeds.connections.websocket import WebSocketVenue
from intgarch_stream.feeds.pacing import BusyError
from intgarch_stream.pacing import backoff
from intgarch_stream.redaction import redact
from intgarch_stream.store.leases.lease import Lease

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_PROOF_LASTS_SECONDS = 3
_LONGEST_PATIENCE_SECONDS = 300


class StandbyProbe:
    """Tries the venue once the service stands by, and again whenever the holder is cut off."""

    def __init__(self, venue: WebSocketVenue, lease: Lease) -> None:
        self.problem: str | None = "has not tried its venue yet."
        self._venue, self._lease = venue, lease
        self._reached_at = -math.inf

    def can_read(self) -> bool:
        return time.monotonic() - self._reached_at < _PROOF_LASTS_SECONDS

    async def run(self) -> None:
        venue, lease, delays = self._venue, self._lease, None
        while True:
            # A restarted service that only waits out its own old lease need not try.
            is_due = (self.problem and lease.holder_is_alive) or lease.holder_is_cut_off
            if not is_due or self.can_read():
                await asyncio.sleep(_POLL_SECONDS)
                continue
            try:
                await (venue.probe() if lease.holder_is_cut_off else venue.probe_gently())
            except FeedError as error:
                self.problem = f"cannot reach its venue. {redact(str(error))}"
                if delays is None:
                    log.warning("%s: this standby %s", venue.name, self.problem)
                    delays = backoff(venue.first_retry_seconds, venue.longest_retry_seconds)
                await asyncio.sleep(
                    next(delays) + (error.seconds if isinstance(error, BusyError) else 0)
                )
            else:
                self.problem, self._reached_at, delays = None, time.monotonic(), None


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
