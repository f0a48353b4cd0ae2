"""Frames that the venue has packed with gzip or deflate."""

import zlib
from contextlib import suppress

from intgarch_stream.feeds.connections.transports.base import MAX_FRAME_BYTES, FrameTooBigError

_GZIP_OR_ZLIB, _RAW_DEFLATE = zlib.MAX_WBITS + 32, -zlib.MAX_WBITS


def unpack(frame: bytes) -> bytes | None:
    """The frame's content, or `None` if it is not packed. The frame limit holds once unpacked."""
    for header in (_GZIP_OR_ZLIB, _RAW_DEFLATE):
        with suppress(zlib.error):
            unpacker = zlib.decompressobj(header)
            content = unpacker.decompress(frame, MAX_FRAME_BYTES + 1)
            if len(content) > MAX_FRAME_BYTES:
                raise FrameTooBigError
            # Some venues flush a stream without ending it, which leaves this marker.
            if content and (unpacker.eof or frame.endswith(b"\0\0\xff\xff")):
                return content
    return None
