"""Where a socket puts its frames. A large one is read in pieces, so that it blocks nothing."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from intgarch_stream.feeds.connections.transports.base import MAX_FRAME_BYTES, FrameTooBigError
from intgarch_stream.feeds.decoding.splitting import LARGE_BYTES, split_frame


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
