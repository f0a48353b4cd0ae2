"""Noticing a feed whose frames come, but hold no tick that can be read."""

from intgarch_stream.feeds.base import FeedHealth
from intgarch_stream.skips import Reason, Skips

UNREADABLE_REMEDY = "Every frame so far was skipped. Compare `fields` with those in the log."

_REASONS: tuple[Reason, ...] = ("malformed", "bad_time", "bad_quote", "internal_error")
_UNREADABLE_AFTER = 3


class Readability:
    """Keeps `health.unreadable`. Each method takes the feed's count of ticks so far."""

    def __init__(self, health: FeedHealth, skips: Skips, ticks: int) -> None:
        self._health, self._skips = health, skips
        self.start_again(ticks)

    def start_again(self, ticks: int) -> None:
        self._ticks_before, self._skipped_before = ticks, self._skipped()

    def has_just_failed(self, ticks: int) -> bool:
        """A feed is unreadable once it has brought only bad frames, and until a tick comes."""
        if ticks > self._ticks_before:
            self._health.unreadable = False
        elif not self._health.unreadable:
            self._health.unreadable = self._skipped() - self._skipped_before >= _UNREADABLE_AFTER
            return self._health.unreadable
        return False

    def _skipped(self) -> int:
        return sum(self._skips.counts[reason] for reason in _REASONS)
