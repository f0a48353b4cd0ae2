"""A file's unpacked bytes, which can be read any number of times."""

import bz2
import gzip
import lzma
import shutil
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import IO, Any

from intgarch.errors import InputError
from intgarch.files.tables import limits

ZIP_MAGIC = b"PK\x03\x04"
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# zipfile raises RuntimeError for a password and for an unknown packing method.
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)


@dataclass
class Source:
    path: Path
    name: str | None
    """The file's own name, which standard input lacks."""
    progress: Callable[[float], None]
    member: str | None = None
    _reported: int = 0

    def members(self) -> "list[Source]":
        """The files in this zip archive."""
        with _explained(), zipfile.ZipFile(self.path) as archive:
            inside = [each.filename for each in archive.infolist() if not each.is_dir()]
        return [
            replace(self, name=PurePosixPath(each).name, member=each)
            for each in inside
            if not PurePosixPath(each).name.startswith(".")
        ]

    def chunks(self, first_size: int, size: int) -> Iterator[bytes]:
        """The unpacked bytes. The first chunk has its own size, to make a quick look cheap."""
        with _explained(), self.path.open("rb") as disk, ExitStack() as stack:
            stream: Any = disk
            if self.member is not None:
                archive = stack.enter_context(zipfile.ZipFile(disk))
                stream = stack.enter_context(archive.open(self.member))
            for magic, unpack in _UNPACKERS.items():
                if stream.peek(len(magic)).startswith(magic):
                    stream = stack.enter_context(unpack(stream))
                    break
            unpacked = 0
            while chunk := stream.read(size if unpacked else first_size):
                unpacked += len(chunk)
                check_unpacked_size(unpacked, disk.tell())
                self.report(disk.tell())
                yield chunk

    def start(self) -> bytes:
        """Enough of the unpacked bytes to tell what kind of file this is."""
        return next(self.chunks(1024, 1024), b"")

    def report(self, position: int) -> None:
        if position > self._reported:
            self.progress(position - self._reported)
            self._reported = position


def read_whole(source: Source) -> bytes:
    data = bytearray()
    for chunk in source.chunks(limits.MEBIBYTE, limits.MEBIBYTE):
        data += chunk
        check_whole_size(len(data))
    return bytes(data)


def check_whole_size(size: int) -> None:
    if size > limits.WORKBOOK_BYTES:
        raise InputError(
            f"It unpacks to over {limits.WORKBOOK_BYTES // limits.MEBIBYTE:,} MiB, which is too "
            "much to read whole. Save it as CSV or as plain Parquet."
        )


def check_unpacked_size(unpacked: int, packed: int) -> None:
    if unpacked > max(limits.UNPACKED_FREELY, limits.PACKING_RATIO * packed):
        raise InputError(
            f"It unpacks to over {limits.PACKING_RATIO} times its size, which no price file does. "
            "If it is one, unpack it yourself."
        )


def label_of(path: str) -> str:
    """What messages call a file."""
    return "standard input" if path == "-" else path


def open_source(path: str, progress: Callable[[float], None], stack: ExitStack) -> Source:
    """A pipe is copied to a file that lives as long as `stack`, so that it can be read again."""
    if path != "-" and Path(path).is_file():
        return Source(Path(path), Path(path).name, progress)
    with _explained():
        if sys.stdin.isatty() if path == "-" else Path(path).is_char_device():
            raise InputError("It is a terminal or a device. Name a file, or pipe one in.")
        copy = Path(stack.enter_context(TemporaryDirectory())) / "pipe"
        with (
            nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as pipe,
            copy.open("wb") as file,
        ):
            shutil.copyfileobj(pipe, file)
    return Source(copy, None, progress)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except (OSError, *_DAMAGE) as error:
        if isinstance(error, IsADirectoryError):
            raise InputError("Is a directory. Name the files in it, as in folder/*.csv.") from None
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"{error.strerror}.") from None
        raise InputError(f"It cannot be unpacked ({error}). Download or pack it again.") from None
