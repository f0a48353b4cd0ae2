"""Counting what is skipped, and logging it without flooding."""

import logging
import time
from collections import Counter
from collections.abc import Callable
from typing import Literal

log = logging.getLogger(__name__)

# A closed set, since each reason becomes a metric label.
Reason = Literal[
    "malformed",
    "unknown_symbol",
    "too_many_symbols",
    "bad_price",
    "bad_time",
    "future",
    "too_late",
    "outside_hours",
    "condition",
    "held",
    "bad_print",
    "flat_day",
    "overflow",
]

_ROUTINE = {"outside_hours", "condition"}
_SECONDS_BETWEEN_LINES = 60
_LONGEST_DETAIL = 200


class Skips:
    """One feed's count of each reason, with at most a line a minute in the log for each."""

    def __init__(self, feed: str, clock: Callable[[], float] = time.monotonic) -> None:
        self.counts: Counter[Reason] = Counter()
        self._feed = feed
        self._clock = clock
        self._quiet_until: dict[Reason, float] = {}

    def add(self, reason: Reason, detail: object = "") -> None:
        self.counts[reason] += 1
        if reason in _ROUTINE:
            return
        now = self._clock()
        if now >= self._quiet_until.get(reason, now):
            self._quiet_until[reason] = now + _SECONDS_BETWEEN_LINES
            # repr keeps a frame's line breaks and escape codes out of the log.
            shown = repr(detail)[:_LONGEST_DETAIL]
            log.warning("%s: %s, %d so far: %s", self._feed, reason, self.counts[reason], shown)
