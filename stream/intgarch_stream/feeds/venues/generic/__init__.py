"""Any JSON feed, described in the config. By default a frame is one of these, or a list of them:

{"symbol": "ABC", "price": 101.5, "time": 1773151507123}
"""

import re
import zlib
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from intgarch.errors import InputError
from intgarch_stream.feeds.adapter import Adapter, Link
from intgarch_stream.feeds.connections.transports.base import MAX_FRAME_BYTES, FrameTooBigError
from intgarch_stream.feeds.connections.websocket import KEY_REMEDY, WebSocketVenue
from intgarch_stream.feeds.decoding.messages import to_text
from intgarch_stream.feeds.decoding.ticks import TICK_KEYS, Midpoints, TickDecoder, check_fields
from intgarch_stream.feeds.venues.generic.subscriptions import subscriptions
from intgarch_stream.redaction import keep_secret, redact

_OWN_KEYS = {"subscribe", "subscribe_every", "subscribe_batch", "headers", "keepalive"}
_LABEL_KEYS = ("type", "event", "e", "ev", "op", "action", "method", "channel", "status", "code")
_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_SECRET_VALUE = re.compile(
    r'((?:key|secret|token|pass|auth|session|sign|jwt)[\w-]{0,20}"\s*:\s*")[^"]+', re.IGNORECASE
)
_SHORTEST_TOKEN = 8  # anything shorter in a header or a query is a setting, such as `json`
_SHOWN_BYTES = 4096

_GZIP_OR_ZLIB, _RAW_DEFLATE = zlib.MAX_WBITS + 32, -zlib.MAX_WBITS


class GenericAdapter(TickDecoder, Adapter):
    def __init__(self, link: Link) -> None:
        Adapter.__init__(self, link)
        config, symbols, engine = link.config, link.symbols, link.engine
        TickDecoder.__init__(self, config, engine)
        # A venue that echoes the lower-case name must still reach the configured symbol.
        if "_lower}" in to_text(config.subscribe):
            spelling = {symbol.lower(): symbol for symbol in symbols}
            self._midpoints = self._midpoints and Midpoints({*symbols, *spelling}, engine.skips)
            self._tick = lambda symbol, *rest: engine.tick(spelling.get(symbol, symbol), *rest)

    def open(self) -> None:
        templates = self.config.subscribe
        for number, template in enumerate(templates, 1):
            for each in subscriptions(template, self.symbols, self.config.subscribe_batch):
                self.link.send(each.message, each.symbols if number == len(templates) else ())
        self.link.subscribed()

    def on_error(self, frame: bytes) -> None:
        self.reporter.warn(f"The venue reported an error: {_shown(frame)}")

    def on_not_json(self, frame: bytes) -> None:
        if self.config.keepalive and frame.strip().lower() == b"pong":
            return
        content = _unpack(frame)
        # Unpacking only once keeps a frame that unpacks to itself from looping.
        if content is None or _unpack(content) is not None:
            super().on_not_json(frame)
        else:
            self.link.replace_frame(content)

    def on_other(self, frame: bytes, document: Any) -> None:
        """Answers and heartbeats are expected if the config subscribes, pings or nests ticks."""
        config = self.config
        if not (config.subscribe or config.keepalive or config.fields.ticks):
            super().on_other(frame, document)
        self.reporter.notice(*_kind(document), f"a new kind of frame with no tick: {_shown(frame)}")


def _unpack(frame: bytes) -> bytes | None:
    """The frame's content, if it is packed with gzip or deflate. The frame limit still holds."""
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


def _kind(document: Any) -> tuple[Hashable, Hashable]:
    """A frame's keys and labels, which tell a notice from a heartbeat, but no two heartbeats."""
    if not isinstance(document, dict):
        return type(document).__name__, None
    labels = (document.get(key) for key in _LABEL_KEYS)
    return hash(frozenset(document)), hash(tuple(e for e in labels if isinstance(e, str | int)))


def _shown(frame: bytes) -> str:
    """The answer to a login may echo its key, or bring a token that we have never seen."""
    return _SECRET_VALUE.sub(r"\1***", redact(frame[:_SHOWN_BYTES].decode(errors="replace")))


class Generic(WebSocketVenue):
    adapter = GenericAdapter
    guard = True
    keys = WebSocketVenue.keys - {"rest_url"} | _OWN_KEYS | TICK_KEYS
    fatal_statuses = WebSocketVenue.fatal_statuses | {401: KEY_REMEDY, 403: KEY_REMEDY}
    silence_seconds = 300

    @property
    def seconds_between_messages(self) -> float:
        return self.config.subscribe_every

    def headers(self) -> Mapping[str, str]:
        return self.config.headers

    def check_config(self) -> None:
        super().check_config()
        config = self.config
        check_fields(config)
        for name, value in config.headers.items():
            if not (_HEADER_NAME.fullmatch(name) and value.isascii() and value.isprintable()):
                raise InputError(f"headers: {name!r} must have a plain name and a one-line value.")
        for template in config.subscribe:
            _check_message("subscribe", template)
        if config.keepalive is not None:
            _check_message("keepalive.message", config.keepalive.message)
            if not config.keepalive.every > 0:
                raise InputError("keepalive.every: give a time above zero, such as 20s.")
        address = urlsplit(self.url)
        values = [*config.headers.values(), *(value for _, value in parse_qsl(address.query))]
        for word in " ".join([*values, address.password or ""]).split():
            if len(word) >= _SHORTEST_TOKEN:
                keep_secret(word)


def _check_message(key: str, message: Any) -> None:
    try:
        text = to_text(message)
        text.encode()
    except (TypeError, ValueError, RecursionError):
        text = None
    if text is None or message is None:
        raise InputError(f"{key}: a message must be text, or something that JSON can hold.")
    if re.search(r'\{"symbols?(_lower)?":null\}', text):
        raise InputError(f'{key}: put "{{symbol}}" in quotes, or YAML reads it as a mapping.')
