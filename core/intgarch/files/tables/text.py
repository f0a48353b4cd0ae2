"""From bytes in any encoding, with any line ends, to whole lines of UTF-8."""

import codecs
import re
import unicodedata
from collections.abc import Iterator

from intgarch.errors import InputError
from intgarch.files.cells.dates import month_number
from intgarch.files.column_names import is_known
from intgarch.files.tables import limits
from intgarch.files.tables.sources import Source

UNDECODED = "\N{REPLACEMENT CHARACTER}"
"""Stands for a byte that could not be decoded, because its code page is unknown."""

_FIRST_BLOCK, _BLOCK = 128 * 1024, 8 * limits.MEBIBYTE
# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1254", "cp1253", "cp1255", "cp1256", "cp874"),
    *("gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850", "cp866"),
)


def guess_encoding(source: Source) -> str:
    """What the file's mark says, or the code page in which most names and months make sense."""
    sample = next(source.chunks(_FIRST_BLOCK, _BLOCK), b"")
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding
    if sample[1::2].count(0) > len(sample) / 4:
        return "utf-16-le"
    if sample[::2].count(0) > len(sample) / 4:
        return "utf-16-be"
    if UNDECODED not in codecs.getincrementaldecoder("utf-8")("replace").decode(sample):
        return "utf-8"
    cells = [cell for cell in re.split(rb'[\r\n\t,;"]', sample) if not cell.isascii()][:500]

    def words_known(encoding: str) -> int:
        texts = {cell.decode(encoding, "replace") for cell in cells}
        words = {word for text in texts for word in re.split(r"[\d\s./|-]+", text)}
        return sum(
            is_known(text) or (not text.isascii() and month_number(text) is not None)
            for text in texts | words
            if all(each.isascii() or unicodedata.category(each)[0] in "LM" for each in text)
        )

    return max(("utf-8", *_CODE_PAGES), key=words_known)


def blocks(source: Source, encoding: str) -> Iterator[bytes]:
    """Blocks of whole lines. Each ends in a line feed, except perhaps the file's last."""
    rest = b""
    for chunk in _recoded(source, encoding):
        # A carriage return at the very end may be the first half of a pair.
        end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
        block = _line_feeds(b"".join((rest, memoryview(chunk)[:end]))) if end else b""
        rest = chunk[end:] if end else rest + chunk
        if len(rest) > limits.LINE_BYTES or _has_long_line(block):
            raise InputError(
                f"A line is longer than {limits.LINE_BYTES // limits.MEBIBYTE} MiB, so this is not "
                "a table of prices."
            )
        if block:
            yield block
    if rest := rest.rstrip(b"\x00\x1a"):
        yield _line_feeds(rest)


def _recoded(source: Source, encoding: str) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    for chunk in source.chunks(_FIRST_BLOCK, _BLOCK):
        if encoding == "utf-8" and not decoder.getstate()[0] and chunk.isascii():
            yield chunk
        else:
            # Files joined with `cat` have a byte-order mark at each seam.
            yield decoder.decode(chunk).replace("\ufeff", "").encode(errors="replace")


def _line_feeds(data: bytes) -> bytes:
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in data else data


def _has_long_line(block: bytes) -> bool:
    start = 0
    while len(block) - start > limits.LINE_BYTES:
        start = block.rfind(b"\n", start, start + limits.LINE_BYTES + 1) + 1
        if not start:
            return True
    return False
