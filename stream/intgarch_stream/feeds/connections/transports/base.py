"""The limits, errors and interface that both WebSocket libraries are held to."""

from typing import Protocol

from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.pacing import BusyError, retry_after

MAX_FRAME_BYTES = 4 * 2**20
OPEN_SECONDS, CLOSE_SECONDS, PING_SECONDS = 10, 1, 20


class HandshakeError(BusyError):
    def __init__(self, status: int, retry_after_header: str | None) -> None:
        super().__init__(f"The venue answered HTTP {status}.", retry_after(retry_after_header))
        self.status = status


class FrameTooBigError(FeedError):
    def __init__(self) -> None:
        super().__init__(f"A frame was over the limit of {MAX_FRAME_BYTES >> 20} MiB.")


class Socket(Protocol):
    async def send_text(self, text: str) -> None:
        """Does nothing once the socket has closed."""

    async def round_trip(self) -> None:
        """Send a ping, and return once it is answered. If it never is, wait for ever."""

    async def disconnect(self) -> None:
        """Close cleanly, and abort if that takes more than `CLOSE_SECONDS`."""


def closed_error(code: int | None, reason: str) -> FeedError:
    if code is None:
        return FeedError("The connection was lost.")
    return FeedError(f"The venue closed the connection: {code} {reason}".strip() + ".")
