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

from intgarch_stream.feeds.transports import base
from intgarch_stream.feeds.transports.chunked import ChunkedReader
from intgarch_stream.feeds.urls import proxy_for

_TEXT = Opcode.TEXT
_DATA = (Opcode.TEXT, Opcode.BINARY, Opcode.CONT)

# The library's own lines would repeat ours, and at debug level show headers and keys.
_silent = logging.Logger(__name__, logging.CRITICAL)


class _Connection(client.ClientConnection):
    """Hands frames over as they are parsed, which saves the queue and the task behind `recv`."""

    def __init__(self, handlers: base.Handlers, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._receive, self._fail = handlers.receive, handlers.fail
        self._fragments = bytearray()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        ChunkedReader(self.transport, self)

    def process_event(self, event: Any) -> None:
        try:
            if type(event) is Frame and event.opcode is _TEXT and event.fin:
                self._receive(bytes(event.data))
            elif type(event) is not Frame or event.opcode not in _DATA:
                super().process_event(event)
            else:
                self._fragments += event.data
                if event.fin:
                    whole, self._fragments = self._fragments, bytearray()
                    self._receive(bytes(whole))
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

    async def disconnect(self) -> None:
        try:
            await asyncio.wait_for(self.close(), base.CLOSE_SECONDS)
        except TimeoutError:
            pass
        finally:
            self.transport.abort()


class _ConnectWithoutRedirects(client.connect):
    def process_redirect(self, exc: Exception) -> Exception:
        return exc


async def connect(
    url: str, headers: Mapping[str, str], tls: ssl.SSLContext | None, handlers: base.Handlers
) -> base.Socket:
    try:
        connection = await _ConnectWithoutRedirects(
            url,
            additional_headers=dict(headers),
            ssl=tls,
            proxy=proxy_for(url),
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
