"""Two WebSocket libraries behind one call. Frames go straight to a callback, with no queue."""

from base64 import b64encode
from collections.abc import Mapping
from urllib.parse import unquote, urlsplit

from intgarch_stream.errors import FeedError
from intgarch_stream.feeds.connections.transports.base import Socket
from intgarch_stream.feeds.connections.transports.handlers import Handlers
from intgarch_stream.feeds.network import tls_context, why_unreachable


async def open_socket(
    transport: str, url: str, headers: Mapping[str, str], handlers: Handlers
) -> Socket:
    """Connect, or raise `FeedError`. Redirects are not followed, as headers may hold keys."""
    if transport == "picows":
        from intgarch_stream.feeds.connections.transports.with_picows import connect
    else:
        from intgarch_stream.feeds.connections.transports.with_websockets import connect

    parts = urlsplit(url)
    user, _, host = parts.netloc.rpartition("@")
    if user:
        login = b64encode(unquote(user).encode()).decode()
        headers = {"Authorization": f"Basic {login}", **headers}
    tls = tls_context() if parts.scheme == "wss" else None
    try:
        return await connect(parts._replace(netloc=host).geturl(), headers, tls, handlers)
    except FeedError:
        raise
    except Exception as error:  # each library, proxy and resolver has errors of its own
        raise FeedError(f"Cannot connect to {host}: {why_unreachable(error)}") from error
