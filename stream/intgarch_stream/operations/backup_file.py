"""The backup file: a header, a line of JSON for each entry, and a checksum of all those lines."""

import base64
import gzip
import hashlib
import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, NamedTuple

import msgspec

from intgarch.errors import InputError, IntGarchError
from intgarch.units import to_rfc_3339
from intgarch_stream.ledger.formats import FORMAT, Value, Values

VERSION = 1

_GZIP_MAGIC = b"\x1f\x8b"
_LONGEST_HEADER = 1000


class Entry(NamedTuple):
    """Keys that were read at one moment: all of a symbol's, or any other key by itself."""

    name: str | None
    values: Values


class _Header(msgspec.Struct):
    intgarch_backup: int
    format: int = 0
    """The stored format of the release that wrote it."""
    made_at: str = ""


class _Key(msgspec.Struct, omit_defaults=True):
    type: str
    items: list[list[str]]
    base64: bool = False


class _Line(msgspec.Struct, omit_defaults=True):
    name: str | None = None
    keys: dict[str, _Key] = {}
    sha256: str | None = None
    """Only on the last line."""


@contextmanager
def writing_backup(path: Path) -> Iterator[Callable[[Entry], None]]:
    """Yield a function that adds an entry. The file appears only if the block ends well."""
    digest = hashlib.sha256()
    with (
        _replacing(path) as file,
        gzip.GzipFile("", "wb", 6, file) if path.suffix == ".gz" else nullcontext(file) as stream,
    ):

        def write(line: _Header | _Line) -> None:
            encoded = msgspec.json.encode(line) + b"\n"
            digest.update(encoded)
            stream.write(encoded)

        write(_Header(VERSION, FORMAT, to_rfc_3339(datetime.now(UTC))))
        yield lambda entry: write(_Line(entry.name, {k: _key(v) for k, v in entry.values.items()}))
        write(_Line(sha256=digest.hexdigest()))


def read_backup(path: Path) -> Iterator[Entry]:
    """The entries. Damage may show only at the end, so read it all once before trusting any."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a file. Name the file that `intgarch backup` wrote.")
    try:
        with path.open("rb") as file:
            is_packed = file.peek().startswith(_GZIP_MAGIC)
            yield from _entries(path, gzip.GzipFile(fileobj=file) if is_packed else file)
    except InputError:
        raise
    except (ValueError, EOFError, RecursionError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path} is damaged or cut short. Use another backup.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _entries(path: Path, stream: IO[bytes] | gzip.GzipFile) -> Iterator[Entry]:
    # A copy that went through Windows or an editor may have gained a BOM, CRs or blank lines.
    first = stream.readline(_LONGEST_HEADER).removeprefix(b"\xef\xbb\xbf").strip()
    _check_header(path, first)
    digest, lines = hashlib.sha256(first + b"\n"), filter(None, map(bytes.strip, stream))
    for encoded in lines:
        line = msgspec.json.decode(encoded, type=_Line)
        if line.sha256 is not None:
            if line.sha256 == digest.hexdigest() and next(lines, None) is None:
                return
            break
        digest.update(encoded + b"\n")
        yield Entry(line.name, {kind: _value(key) for kind, key in line.keys.items()})
    raise EOFError


def _check_header(path: Path, line: bytes) -> None:
    try:
        header = msgspec.json.decode(line, type=_Header)
    except (msgspec.DecodeError, UnicodeError):
        raise InputError(
            f"{path} is not a file that `intgarch backup` wrote. For prices, use `intgarch load`."
        ) from None
    if header.intgarch_backup > VERSION or header.format > FORMAT:
        raise InputError(
            f"{path} is a backup of version {header.intgarch_backup} and format {header.format}, "
            f"and this release knows only version {VERSION} and format {FORMAT}. Upgrade intgarch."
        )


def _key(value: Value) -> _Key:
    try:
        return _Key(value.type, [[part.decode() for part in item] for item in value.items])
    except UnicodeError:
        items = [[base64.b64encode(part).decode() for part in item] for item in value.items]
        return _Key(value.type, items, base64=True)


def _value(key: _Key) -> Value:
    decode = base64.b64decode if key.base64 else str.encode
    return Value(key.type, [[decode(part) for part in item] for item in key.items])


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    target = path.resolve()
    if str(path) == "-" or (target.exists() and not target.is_file()):
        raise InputError(f"Cannot write {path}. Name a file, such as intgarch.backup.")
    try:
        handle, unfinished = tempfile.mkstemp(".unfinished", f".{target.name}.", target.parent)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    try:
        with os.fdopen(handle, "wb") as file:
            yield file
            file.flush()
            os.fsync(handle)
        Path(unfinished).replace(target)
    except OSError as error:
        raise IntGarchError(
            f"Cannot write {path}: {error.strerror}. Any earlier file there is as it was."
        ) from None
    finally:
        Path(unfinished).unlink(missing_ok=True)
