"""Reading a socket in chunks, so that a flood of frames cannot starve the event loop's timers."""

import asyncio
from typing import Any

from intgarch_stream.feeds.connections.transports.handlers import Handlers

CHUNK_BYTES = 16 * 1024
"""A few milliseconds of work. With no limit, a loop may read megabytes before it runs a timer."""


class ChunkedReader(asyncio.BufferedProtocol):
    """Stands between a transport and its protocol. What is not yet read waits in the kernel."""

    def __init__(self, transport: asyncio.Transport, protocol: Any, handlers: Handlers) -> None:
        self._handlers = handlers
        self._transport = transport
        self._protocol = protocol
        self._buffer = None if hasattr(protocol, "get_buffer") else bytearray(CHUNK_BYTES)
        self._left = CHUNK_BYTES
        transport.set_protocol(self)

    def get_buffer(self, sizehint: int) -> memoryview:
        return memoryview(self._buffer or self._protocol.get_buffer(sizehint))[: self._left]

    def buffer_updated(self, nbytes: int) -> None:
        if self._buffer is None:
            self._protocol.buffer_updated(nbytes)
        else:
            self._protocol.data_received(self._buffer[:nbytes])
        self._left -= nbytes
        if self._left <= 0:
            self._left = CHUNK_BYTES
            if not self._transport.is_closing():
                self._transport.pause_reading()
                asyncio.get_running_loop().call_soon(self._resume)

    def _resume(self) -> None:
        if self._handlers.busy:
            asyncio.get_running_loop().call_soon(self._resume)
        elif not self._transport.is_closing():
            self._transport.resume_reading()

    def eof_received(self) -> None:
        self._protocol.eof_received()

    def connection_lost(self, exc: Exception | None) -> None:
        self._protocol.connection_lost(exc)

    def pause_writing(self) -> None:
        self._protocol.pause_writing()

    def resume_writing(self) -> None:
        self._protocol.resume_writing()
