"""Counting what is skipped, and logging it without flooding."""

import logging
from collections import Counter
from typing import Literal

from intgarch_stream.pacing import LogThrottle
from intgarch_stream.redaction import redact

log = logging.getLogger(__name__)

# A closed set, since each reason becomes a metric label.
Reason = Literal[
    "malformed",
    "unknown_symbol",
    "too_many_symbols",
    "other_calendar",
    "bad_price",
    "bad_quote",
    "bad_time",
    "future",
    "too_late",
    "outside_hours",
    "condition",
    "held",
    "bad_print",
    "overflow",
    "internal_error",
]

# Reasons that are missing here are routine, and only counted.
LOG_LINES: dict[Reason, str] = {
    "malformed": "skipped a malformed frame or tick",
    "unknown_symbol": "skipped a tick of a symbol that is not in the config",
    "too_many_symbols": "skipped a tick of a symbol past max_symbols",
    "other_calendar": "skipped a tick of a symbol that another feed has on another calendar",
    "bad_price": "skipped a tick whose price is not a positive number",
    "bad_quote": "skipped a quote that is crossed or absurdly wide",
    "bad_time": "skipped a tick whose time is absurd, or needs the key `timezone`",
    "future": "skipped a tick stamped in the future; if this goes on, check the clocks",
    "too_late": "skipped a tick for a day that closed long ago",
    "held": "held a print far from the market until other trades confirm it",
    "bad_print": "dropped a print that other trades contradicted",
    "overflow": "lost a closed day, since too many were waiting for Redis",
}
_LONGEST_READ, _LONGEST_DETAIL = 10_000, 200


class Skips:
    """One feed's count of each reason, with at most a line a minute in the log for each."""

    def __init__(self, feed: str) -> None:
        self.counts: Counter[Reason] = Counter()
        self._feed = feed
        self._throttle = LogThrottle()

    def add(self, reason: Reason, detail: object = "") -> None:
        self.counts[reason] += 1
        if reason in LOG_LINES and self._throttle.allows(reason):
            # repr keeps a frame's line breaks and escape codes out of the log.
            shown = redact(repr(detail)[:_LONGEST_READ])[:_LONGEST_DETAIL]
            level = logging.INFO if reason == "held" else logging.WARNING
            line, count = LOG_LINES[reason], self.counts[reason]
            log.log(level, "%s: %s (%s, %d so far): %s", self._feed, line, reason, count, shown)
