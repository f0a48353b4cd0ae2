"""Keeping to a venue's rate limits, and waiting for as long as it asks."""

import asyncio
import math
import time
from email.utils import parsedate_to_datetime

from intgarch_stream.errors import FeedError

_LONGEST_BAN = 3 * 86_400  # Binance's


class BusyError(FeedError):
    """The venue must be left alone for at least `seconds`."""

    def __init__(self, text: str, seconds: float) -> None:
        super().__init__(text)
        self.seconds = seconds


def retry_after(header: str | None) -> float:
    """The seconds that a `Retry-After` header asks for, as a number or a date, or else 0."""
    try:
        seconds = float(header or 0)
    except ValueError:
        try:
            seconds = parsedate_to_datetime(header or "").timestamp() - time.time()
        except (ValueError, OverflowError):
            return 0
    return min(seconds, _LONGEST_BAN) if seconds > 0 else 0


class Limiter:
    """Lets callers through in the order they came, `gap` seconds apart."""

    def __init__(self, gap: float) -> None:
        self._gap = gap
        self._next = -math.inf
        self._queue = asyncio.Lock()

    def hold(self, seconds: float) -> None:
        self._next = max(self._next, time.monotonic() + seconds)

    async def wait(self, longest_wait: float = math.inf) -> None:
        """Return on the caller's turn, or raise `BusyError` if that is too far off."""
        async with self._queue:
            while (seconds := self._next - time.monotonic()) > 0:
                if seconds > longest_wait:
                    raise BusyError(f"The venue wants no requests for {seconds:.0f} s.", seconds)
                await asyncio.sleep(seconds)
            self.hold(self._gap)
