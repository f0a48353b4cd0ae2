"""The default transport, on `websockets`."""

import asyncio
import logging
import ssl
from collections.abc import Mapping
from functools import partial
from typing import Any, cast

from websockets.asyncio import client
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.frames import CloseCode, Frame, Opcode
from websockets.version import version

from intgarch_stream.errors import FatalFeedError
from intgarch_stream.feeds.connections.transports import base
from intgarch_stream.feeds.connections.transports.handlers import ChunkedReader, Handlers
from intgarch_stream.feeds.network import proxy_for

_DATA = (Opcode.TEXT, Opcode.BINARY, Opcode.CONT)

# The library's own lines would repeat ours, and at debug level show headers and keys.
_silent = logging.Logger(__name__, logging.CRITICAL)


class _Connection(client.ClientConnection):
    """Hands frames over as they are parsed, which saves the queue and the task behind `recv`."""

    def __init__(self, handlers: Handlers, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._receive, self._fail = handlers.receive, handlers.fail
        self._handlers = handlers

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        ChunkedReader(self.transport, self, self._handlers)

    def process_event(self, event: Any) -> None:
        try:
            if type(event) is not Frame or event.opcode not in _DATA:
                super().process_event(event)
            elif event.fin and len(event.data) < self._handlers.direct_below:
                self._receive(bytes(event.data))
            else:
                self._handlers.add(bytes(event.data), event.fin)
        except Exception as error:
            self._fail(error)

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._report_close()

    def send_data(self) -> None:
        super().send_data()
        # Report the close at once, since a server may be slow to end the TCP connection.
        if self.protocol.close_sent is not None:
            self.loop.call_soon(self._report_close)

    def _report_close(self) -> None:
        theirs, ours = self.protocol.close_rcvd, self.protocol.close_sent
        if theirs is not None and self.protocol.close_rcvd_then_sent:
            self._fail(base.closed_error(theirs.code, theirs.reason))
        elif ours is not None and ours.code == CloseCode.MESSAGE_TOO_BIG:
            self._fail(base.FrameTooBigError())
        else:
            self._fail(base.closed_error(None, ""))

    async def send_text(self, text: str) -> None:
        try:
            await self.send(text)
        except ConnectionClosed:
            self._report_close()

    async def round_trip(self) -> None:
        try:
            await (await self.ping())
        except ConnectionClosed:
            self._report_close()
            await asyncio.Event().wait()

    async def disconnect(self) -> None:
        try:
            # Unlike `timeout`, the `wait_for` of Python 3.11 can swallow a cancellation.
            async with asyncio.timeout(base.CLOSE_SECONDS):
                await self.close()
        except TimeoutError:
            pass
        finally:
            self.transport.abort()


class _ConnectWithoutRedirects(client.connect):
    def process_redirect(self, exc: Exception) -> Exception:
        return exc


def _proxy(url: str) -> str | None:
    """These schemes have a SOCKS proxy resolve the host, as it does for the other libraries."""
    proxy = proxy_for(url)
    return proxy and proxy.replace("socks5:", "socks5h:", 1).replace("socks4:", "socks4a:", 1)


def _check_library() -> None:
    """The classes above override private methods. If one were gone, no frame would be read."""
    overridden = [
        (client.ClientConnection, "process_event"),
        (client.ClientConnection, "send_data"),
        (client.connect, "process_redirect"),
    ]
    if not all(hasattr(owner, name) for owner, name in overridden):
        raise FatalFeedError(
            f"websockets {version} has changed in a way that this program does not know. Run "
            "pip install 'websockets<18', or set `transport: picows`."
        )


async def connect(
    url: str, headers: Mapping[str, str], tls: ssl.SSLContext | None, handlers: Handlers
) -> base.Socket:
    _check_library()
    try:
        connection = await _ConnectWithoutRedirects(
            url,
            additional_headers=dict(headers),
            ssl=tls,
            proxy=_proxy(url),
            compression=None,
            max_size=base.MAX_FRAME_BYTES,
            open_timeout=base.OPEN_SECONDS,
            ping_interval=base.PING_SECONDS,
            ping_timeout=base.PING_SECONDS,
            close_timeout=base.CLOSE_SECONDS,
            logger=_silent,
            create_connection=cast(type[_Connection], partial(_Connection, handlers)),
        )
    except InvalidStatus as error:
        waits = error.response.headers.get_all("Retry-After")
        status = error.response.status_code
        raise base.HandshakeError(status, waits[0] if waits else None) from None
    return cast(_Connection, connection)
