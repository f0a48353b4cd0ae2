"""Cutting a large JSON frame into small ones of the same layout, to be read between other work."""

import re
from collections.abc import Iterator

import msgspec
from msgspec import Raw

from intgarch_stream.feeds.decoding.messages import UNREADABLE, parse_json

LARGE_BYTES = 64 * 1024
_PIECE_BYTES = 16 * 1024
_MOST_NAMES_BYTES = 256 * 1024
_DEEPEST = 6
_LIST_OF_TEXT = re.compile(rb'\[\s*"')

_decode = msgspec.json.Decoder(list[Raw] | dict[str, Raw]).decode
_encode = msgspec.json.encode


def split_frame(frame: bytes) -> Iterator[bytes]:
    """Copies of the frame that share out the items of its long lists. Other frames stay whole."""
    if len(frame) < LARGE_BYTES:
        return iter([frame])
    try:
        return _pieces(_decode(frame), _DEEPEST)
    except UNREADABLE:
        pass
    try:
        # Writing the frame again turns a NaN, which strict JSON lacks, into null.
        return _pieces(_decode(_encode(parse_json(frame))), _DEEPEST)
    except (*UNREADABLE, OverflowError):
        return iter([frame])


def _pieces(value: list[Raw] | dict[str, Raw], depth: int) -> Iterator[bytes]:
    if isinstance(value, dict):
        envelope = {key: each for key, each in value.items() if not _is_long(each)}
        if len(envelope) == len(value):
            yield _encode(value)
        for key in value.keys() - envelope.keys():
            yield from (_encode({**envelope, key: each}) for each in _split(value[key], depth))
    elif (at := _place_of_payload(value)) is not None:
        before, after = value[:at], value[at + 1 :]
        yield from (_encode([*before, each, *after]) for each in _split(value[at], depth))
    else:
        yield from _runs(value, depth)


def _runs(items: list[Raw], depth: int) -> Iterator[bytes]:
    run, size = [], 0
    for item in items:
        if _is_long(item):
            yield from (_encode([each]) for each in _split(item, depth))
            continue
        run.append(item)
        size += len(item) + 1
        if size >= _PIECE_BYTES:
            yield _encode(run)
            run, size = [], 0
    if run:
        yield _encode(run)


def _split(value: Raw, depth: int) -> Iterator[Raw]:
    try:
        pieces = _pieces(_decode(value), depth - 1) if depth else [bytes(value)]
    except UNREADABLE:
        pieces = [bytes(value)]
    return map(Raw, pieces)


def _place_of_payload(items: list[Raw]) -> int | None:
    """Where a list that is an envelope, such as `[channel, trades, symbol]`, has its long item."""
    long = [at for at, item in enumerate(items) if _is_long(item)] if len(items) < 16 else []
    return long[0] if len(long) == 1 else None


def _is_long(value: Raw) -> bool:
    if len(value) < _PIECE_BYTES:
        return False
    # A list of names, such as the symbols that a venue has accepted, means nothing in parts.
    is_names = len(value) < _MOST_NAMES_BYTES and _LIST_OF_TEXT.match(memoryview(value))
    return memoryview(value)[0] in b"[{" and not is_names
