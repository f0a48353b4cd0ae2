"""Two WebSocket libraries behind one call. Frames go straight to a callback, with no queue."""

import ssl
from base64 import b64encode
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Protocol
from urllib.parse import unquote, urlsplit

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


@dataclass(frozen=True)
class Handlers:
    receive: Callable[[bytes], None]
    fail: Callable[[Exception], None]
    """Takes whatever `receive` raises, and a `FeedError` when the socket closes."""


class Socket(Protocol):
    async def send_text(self, text: str) -> None:
        """Does nothing once the socket has closed."""

    async def shut(self) -> None:
        """Close cleanly or, after `CLOSE_SECONDS`, abruptly."""


async def open_socket(
    transport: str, url: str, headers: Mapping[str, str], handlers: Handlers
) -> Socket:
    """Connect, or raise `FeedError`. Redirects are not followed, as headers may hold keys."""
    if transport == "picows":
        from intgarch_stream.feeds.transports.with_picows import connect
    else:
        from intgarch_stream.feeds.transports.with_websockets import connect

    parts = urlsplit(url)
    user, _, host = parts.netloc.rpartition("@")
    if user:
        headers = {
            "Authorization": f"Basic {b64encode(unquote(user).encode()).decode()}",
            **headers,
        }
    tls = _tls_context() if parts.scheme == "wss" else None
    try:
        return await connect(parts._replace(netloc=host).geturl(), headers, tls, handlers)
    except FeedError:
        raise
    except Exception as error:  # each library, proxy and resolver has errors of its own
        raise FeedError(f"Cannot connect to {host}: {str(error) or 'no answer'}.") from error


def closed_error(code: int | None, reason: str) -> FeedError:
    if code is None:
        return FeedError("The connection was lost.")
    return FeedError(f"The venue closed the connection: {code} {reason}".strip() + ".")


@cache
def _tls_context() -> ssl.SSLContext:
    # Loading the certificates blocks for tens of milliseconds, so it is done once.
    return ssl.create_default_context()
