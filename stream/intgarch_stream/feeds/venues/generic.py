"""Any JSON feed, described in the config. By default a frame is one of these, or a list of them:

{"symbol": "ABC", "price": 101.5, "time": 1773151507123}
"""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar
from urllib.parse import parse_qsl, urlsplit

from intgarch.errors import InputError
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.engine import Engine
from intgarch_stream.feeds.adapter import Adapter, Link
from intgarch_stream.feeds.decoding import to_text
from intgarch_stream.feeds.ticks import TickDecoder, check_fields
from intgarch_stream.feeds.websocket import KEY_REMEDY, WebSocketVenue
from intgarch_stream.redaction import keep_secret, redact

log = logging.getLogger(__name__)

_OWN_KEYS = {"subscribe", "headers", "keepalive", "fields", "skip_conditions"}
_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_SHORTEST_TOKEN = 8  # anything shorter in a header or a query is a setting, such as `json`
_SHOWN_BYTES = 4096


class GenericAdapter(TickDecoder, Adapter):
    def __init__(self, config: FeedConfig, symbols: Sequence[str], engine: Engine, link: Link):
        Adapter.__init__(self, symbols, engine, link)
        TickDecoder.__init__(self, config, engine)
        self._config = config
        self._shown_other = False

    def open(self) -> None:
        for template in self._config.subscribe:
            for message in subscriptions(template, self.symbols):
                self.link.send(message)
        self.link.subscribed()

    def on_error(self, frame: bytes) -> None:
        self.link.warn(f"The venue reported an error: {_shown(frame)}")

    def on_other(self, frame: bytes, is_json: bool) -> None:
        """Answers and heartbeats are expected if the config subscribes, pings or nests ticks."""
        config = self._config
        expected = config.subscribe or config.keepalive or config.fields.ticks
        if not (expected if is_json else config.keepalive and frame.strip().lower() == b"pong"):
            super().on_other(frame, is_json)
        elif is_json and not self._shown_other:
            # Shown once, since with wrong `fields` every frame ends up here.
            self._shown_other = True
            name = config.name or config.venue
            log.info("%s: passing over frames with no tick, such as %.200s", name, _shown(frame))


def subscriptions(template: Any, symbols: Sequence[str]) -> list[Any]:
    """One message for each symbol if `{symbol}` appears in it, and otherwise one in all."""
    if "{symbol}" in to_text(template):
        return [_fill(template, symbol, symbols) for symbol in symbols]
    return [_fill(template, "", symbols)]


def _fill(template: Any, symbol: str, symbols: Sequence[str]) -> Any:
    if isinstance(template, dict):
        return {key: _fill(value, symbol, symbols) for key, value in template.items()}
    if isinstance(template, list | tuple):
        return [_fill(item, symbol, symbols) for item in template]
    if template == "{symbols}":
        return list(symbols)
    if isinstance(template, str):
        return template.replace("{symbol}", symbol).replace("{symbols}", ",".join(symbols))
    return template


def _shown(frame: bytes) -> str:
    return redact(frame[:_SHOWN_BYTES].decode(errors="replace"))


class Generic(WebSocketVenue):
    guard = True
    keys = WebSocketVenue.keys - {"rest_url"} | _OWN_KEYS
    fatal_statuses: ClassVar[Mapping[int, str]] = {
        **WebSocketVenue.fatal_statuses,
        401: KEY_REMEDY,
        403: KEY_REMEDY,
    }
    silence_seconds = 300

    def adapter(self, symbols: Sequence[str], engine: Engine, link: Link) -> Adapter:
        return GenericAdapter(self.config, symbols, engine, link)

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
    if re.search(r'\{"symbols?":null\}', text):
        raise InputError(f'{key}: put "{{symbol}}" in quotes, or YAML reads it as a mapping.')
