"""The fast transport, on `picows`."""

import asyncio
import logging
import ssl
from collections.abc import Mapping

import picows
from picows import WSCloseCode, WSFrame, WSMsgType, WSTransport

from intgarch_stream.feeds.connections.transports import base
from intgarch_stream.feeds.connections.transports.handlers import ChunkedReader, Handlers
from intgarch_stream.feeds.network import proxy_for

_BRACE = ord("{")
_PING = b"intgarch"
_DATA = (WSMsgType.TEXT, WSMsgType.BINARY, WSMsgType.CONTINUATION)

# The library's own lines would repeat ours, and at debug level show headers and keys.
_silent = logging.Logger(__name__, logging.CRITICAL)


class _Listener(picows.WSListener):
    _transport: WSTransport

    def __init__(self, handlers: Handlers) -> None:
        self._receive, self._fail = handlers.receive, handlers.fail
        self._handlers = handlers
        self._pong = asyncio.Event()

    def on_ws_connected(self, transport: WSTransport) -> None:
        self._transport = transport
        socket = transport.underlying_transport
        ChunkedReader(socket, socket.get_protocol(), self._handlers)

    def on_ws_frame(self, transport: WSTransport, frame: WSFrame) -> None:
        payload = frame.get_payload_as_bytes()
        try:
            # Reading `msg_type` would cost an eighth of the service's speed. A payload that starts
            # with a brace is data: picows answers pings itself, and no close code has that byte.
            if (
                0 < len(payload) < self._handlers.direct_below
                and payload[0] == _BRACE
                and frame.fin
            ):
                self._receive(payload)
            else:
                self._on_other_frame(frame, payload)
        except Exception as error:
            self._fail(error)

    def _on_other_frame(self, frame: WSFrame, payload: bytes) -> None:
        if frame.msg_type is WSMsgType.CLOSE:
            code = int.from_bytes(payload[:2]) if payload else None
            self._transport.send_close(WSCloseCode.OK)
            self._transport.disconnect()
            raise base.closed_error(code, payload[2:].decode(errors="replace"))
        if frame.msg_type is WSMsgType.PONG and payload == _PING:
            self._pong.set()
        if frame.msg_type in _DATA:
            self._handlers.add(payload, frame.fin)

    def on_ws_disconnected(self, transport: WSTransport) -> None:
        ours = transport.close_handshake.sent if transport.close_handshake else None
        too_big = ours is not None and ours.code == WSCloseCode.MESSAGE_TOO_BIG
        self._fail(base.FrameTooBigError() if too_big else base.closed_error(None, ""))

    async def send_text(self, text: str) -> None:
        self._transport.send(WSMsgType.TEXT, text.encode())

    async def round_trip(self) -> None:
        self._pong.clear()
        self._transport.send_ping(_PING)
        await self._pong.wait()

    async def disconnect(self) -> None:
        try:
            self._transport.send_close(WSCloseCode.OK)
            async with asyncio.timeout(base.CLOSE_SECONDS):
                await self._transport.wait_disconnected()
        except (TimeoutError, OSError, picows.WSError):
            pass
        finally:
            self._transport.disconnect(graceful=False)


async def connect(
    url: str, headers: Mapping[str, str], tls: ssl.SSLContext | None, handlers: Handlers
) -> base.Socket:
    listener = _Listener(handlers)
    try:
        async with asyncio.timeout(base.OPEN_SECONDS):
            await picows.ws_connect(
                lambda: listener,
                url,
                extra_headers=dict(headers),
                ssl_context=tls,
                proxy=proxy_for(url),
                max_redirects=0,
                max_frame_size=base.MAX_FRAME_BYTES,
                websocket_handshake_timeout=base.OPEN_SECONDS,
                enable_auto_ping=True,
                auto_ping_idle_timeout=base.PING_SECONDS,
                auto_ping_reply_timeout=base.PING_SECONDS,
                logger_name=_silent,
                use_aiofastnet=False,
            )
    except picows.WSHandshakeError as error:
        if (response := error.response) is None or response.status == 101:
            raise
        wait = response.headers.get("Retry-After")
        raise base.HandshakeError(int(response.status), wait) from None
    return listener
