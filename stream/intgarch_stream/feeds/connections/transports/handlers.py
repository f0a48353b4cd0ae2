"""Reading a socket and its large frames in pieces, so that a flood cannot starve the timers."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from intgarch_stream.feeds.connections.transports.base import MAX_FRAME_BYTES, FrameTooBigError
from intgarch_stream.feeds.decoding.splitting import LARGE_BYTES, split_frame

CHUNK_BYTES = 16 * 1024
"""A few milliseconds of work. With no limit, a loop may read megabytes before it runs a timer."""


class Handlers:
    """`fail` takes whatever `receive` raises, and a `FeedError` when the socket closes."""

    def __init__(self, receive: Callable[[Any], None], fail: Callable[[Exception], None]) -> None:
        self.receive, self.fail = receive, fail
        self.direct_below = LARGE_BYTES
        """A transport may pass a whole frame shorter than this straight to `receive`."""
        self._fragments = bytearray()
        self._too_big = False
        self._backlog: deque[Iterator[bytes]] = deque()

    @property
    def busy(self) -> bool:
        """Whether frames are waiting, in which case the socket should not be read."""
        return bool(self._backlog)

    def add(self, fragment: bytes, is_last: bool) -> None:
        """Take a frame of any size, or part of one. Frames are received in the order they came."""
        self.direct_below = 0
        if self._too_big or len(self._fragments) + len(fragment) > MAX_FRAME_BYTES:
            self._too_big = True
            raise FrameTooBigError
        self._fragments += fragment
        if is_last:
            frame, self._fragments = bytes(self._fragments), bytearray()
            if self._backlog or len(frame) >= LARGE_BYTES:
                self._queue(frame, self._backlog.append)
            else:
                self.direct_below = LARGE_BYTES
                self.receive(frame)

    def replace(self, frame: bytes) -> None:
        """Read this in place of the frame that is being received, before any that wait."""
        if len(frame) < LARGE_BYTES:
            self.receive(frame)
        else:
            self._queue(frame, self._backlog.appendleft)

    async def drain(self) -> None:
        while self._backlog:
            await asyncio.sleep(0)

    def _queue(self, frame: bytes, put: Callable[[Iterator[bytes]], None]) -> None:
        if not self._backlog:
            asyncio.get_running_loop().call_soon(self._receive_a_piece)
        self.direct_below = 0
        put(split_frame(frame))

    def _receive_a_piece(self) -> None:
        try:
            if (piece := next(self._backlog[0], None)) is None:
                self._backlog.popleft()
            else:
                self.receive(piece)
        except Exception as error:
            self.fail(error)
        if self._backlog:
            asyncio.get_running_loop().call_soon(self._receive_a_piece)
        elif not (self._fragments or self._too_big):
            self.direct_below = LARGE_BYTES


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
