"""The stored format: its number, the layout of a row, and how older formats are read.

A record and a checkpoint's header name their format. The rows beside a record, and the symbols
beside a header, are in that same format. `docs/storage.md` describes every field. Formats
differ only by new fields, which have defaults, so one decoder reads them all.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np

from intgarch_stream.errors import NewerFormatError

FORMAT = 2

ROW = np.dtype(
    {
        "names": ["day", "low", "high", "close", "close_time", "source", "missed"],
        "formats": ["<i4", "<f8", "<f8", "<f8", "<i8", "u1", "u1"],
    }
)

T = TypeVar("T")


class Value(NamedTuple):
    """A key's content. Each item holds the arguments of the command that writes one part of it."""

    type: str
    items: list[list[bytes]]


Values = dict[str, Value]
"""The keys that share a name in braces, by kind."""


def string(content: bytes) -> Value:
    return Value("string", [[content]])


def content_of(value: Value | None) -> bytes:
    """What a string holds. A key that is missing, or of another type, holds nothing."""
    return value.items[0][0] if value is not None and value.type == "string" else b""


class _Versioned(msgspec.Struct):
    format: int


def check_format(owner: str, stored: bytes) -> None:
    """Refuse a record or header whose format is newer than this release's."""
    found = msgspec.json.decode(stored, type=_Versioned).format
    if found > FORMAT:
        raise NewerFormatError(
            f"{owner} is stored in format {found}, and this release knows only format "
            f"{FORMAT}. Upgrade intgarch."
        )


def decode(owner: str, stored: bytes, kind: type[T]) -> T:
    """Raises `msgspec.DecodeError` if it is corrupt, `NewerFormatError` for a new field."""
    value = msgspec.json.decode(stored, type=kind)
    if msgspec.json.encode(value) == stored and getattr(value, "format", FORMAT) == FORMAT:
        return value
    fields = msgspec.json.decode(stored, type=dict)
    if "format" in fields:
        fields["format"] = FORMAT
    value = msgspec.convert(fields, kind, str_keys=True)
    if unknown := next(_unknown_fields(fields, value), None):
        raise NewerFormatError(
            f"{owner} is stored with the field {unknown[1:]!r}, which this release does not know "
            "and would lose, so it was left as it is. Upgrade intgarch."
        )
    return value


def _unknown_fields(stored: Any, value: Any) -> Iterator[str]:
    """The path of everything in the stored JSON that has no place in the decoded value."""
    if isinstance(value, msgspec.Struct):
        names: Any = value.__struct_encode_fields__
        value = msgspec.structs.astuple(value)
        value = dict(zip(names, value, strict=True)) if isinstance(stored, dict) else value
    elif isinstance(value, dict):
        value = dict(zip(stored, value.values(), strict=False))
    if isinstance(stored, list) and isinstance(value, list | tuple):
        stored, value = dict(enumerate(stored)), dict(enumerate(value))
    if isinstance(stored, dict) and isinstance(value, dict):
        for name, inner in stored.items():
            paths = _unknown_fields(inner, value[name]) if name in value else [""]
            yield from (f".{name}{path}" for path in paths)
