"""JSON frames into typed messages: fast for a valid frame, and forgiving of a partly bad one."""

import json
import math
import re
from functools import cache
from typing import Annotated, Any, Generic, TypeVar, get_args, get_origin

import msgspec

from intgarch_stream.skips import Skips

T = TypeVar("T")

TradeId = Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)]
UNREADABLE = (ValueError, msgspec.DecodeError, RecursionError)
"""What decoding raises on bad JSON, bad UTF-8, a wrong type, or nesting past Python's limit."""

_LONGEST_INTEGER = 40
_HUGE_INTEGER = re.compile(rb"\d{%d}" % _LONGEST_INTEGER)


class FrameDecoder(Generic[T]):
    """Decodes frames of one shape, in which numbers may come as text."""

    def __init__(self, shape: type[T]) -> None:
        self._shape = shape
        self._decode = msgspec.json.Decoder(shape, strict=False).decode

    def decode(self, frame: bytes, skips: Skips) -> T | None:
        """The frame without the list items that do not fit, or `None`. Each loss is counted."""
        try:
            return self._decode(frame)
        except UNREADABLE:
            return self._salvage(frame, skips)

    def _salvage(self, frame: bytes, skips: Skips) -> T | None:
        try:
            message: T = _convert(parse_json(frame), self._shape, skips)
        except UNREADABLE:
            skips.add("malformed", frame)
            return None
        return message


def parse_json(frame: bytes) -> Any:
    """Parse JSON, and put up with NaN, huge numbers and bad UTF-8, which spoil one value only."""
    try:
        return msgspec.json.decode(frame)
    except (ValueError, msgspec.DecodeError):
        # A hook for each integer is slow, so only a frame with a huge one gets it.
        hook = _integer if _HUGE_INTEGER.search(frame) else None
        return json.loads(frame.decode(errors="replace"), parse_int=hook, strict=False)


def to_number(value: object) -> float:
    """A JSON number, or one written as text. Anything else, `true` included, is NaN."""
    try:
        return msgspec.convert(value, float, strict=False)
    except (msgspec.ValidationError, OverflowError, UnicodeError):
        return math.nan


def to_text(message: object) -> str:
    """A message to send: text as it is, and anything else as JSON."""
    return message if isinstance(message, str) else msgspec.json.encode(message).decode()


def _integer(digits: str) -> float:
    return int(digits) if len(digits) <= _LONGEST_INTEGER else math.inf


def _convert(value: Any, shape: Any, skips: Skips) -> Any:
    if isinstance(value, list) and get_origin(shape) is list:
        items = []
        for item in value:
            try:
                items.append(_convert(item, get_args(shape)[0], skips))
            except UNREADABLE:
                skips.add("malformed", item)
        return items
    if isinstance(value, dict):
        for key, items_shape in _list_fields(shape):
            if key in value:
                value[key] = _convert(value[key], items_shape, skips)
    return msgspec.convert(value, shape, strict=False)


@cache
def _list_fields(shape: Any) -> list[tuple[str, Any]]:
    if not (isinstance(shape, type) and issubclass(shape, msgspec.Struct)):
        return []
    fields = msgspec.structs.fields(shape)
    return [(each.encode_name, each.type) for each in fields if get_origin(each.type) is list]
