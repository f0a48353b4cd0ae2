"""Finding the table in a file, by its first bytes and never by its extension."""

import codecs
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import TypeVar

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch.files.tables import b3
from intgarch.files.tables.base import Row, Table
from intgarch.files.tables.columnar import ARROW, ARROW_STREAM, PARQUET, ColumnarTable
from intgarch.files.tables.delimited import DelimitedTable
from intgarch.files.tables.json_documents import JsonTable, is_page, read_tables
from intgarch.files.tables.json_lines import JsonLinesTable
from intgarch.files.tables.sources import ZIP_MAGIC, Source, open_source
from intgarch.files.tables.text import guess_encoding
from intgarch.files.tables.workbooks import SheetTable, open_workbook
from intgarch.wording import listed

_OLD_WORKBOOK_MAGIC = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_UNREADABLE = {
    b"\x28\xb5\x2f\xfd": "It is packed with zstd. Unpack it, or pipe it in with: zstd -dc FILE",
    **dict.fromkeys(
        (b"DBN\x01", b"DBN\x02", b"DBN\x03"), "It is Databento's binary format. Save it as CSV."
    ),
    b"FEA1": "It is in Feather's first version. Save it as version 2, which is Arrow.",
}
_SAMPLE = 64 * 1024
_JSON = re.compile(r'\[\s*[\[\]{]|\[\s*"?\d.*\]\s*\n\s*\[|\{\s*["}]')
# A first line that does not go on into the next, and then a line with an object of its own.
_JSON_LINES = re.compile(r"\{[^\r\n]*[^\s\[{,:][ \t]*[\r\n]\s*\{")


_Found = TypeVar("_Found")


def find_table(
    source: Source, options: ReadOptions, read: Callable[[Source, Table], _Found], holds: str
) -> _Found:
    """What `read` makes of the only table that it does not refuse. `holds` is for messages."""
    start = source.start()
    if start.startswith(ZIP_MAGIC) and source.member is None:
        members = {str(each.member): each for each in source.members()}
        if not _WORKBOOK_PARTS & members.keys():
            # --sheet names a file in the archive, or else a sheet or table in one of its files.
            if options.sheet not in (None, *members):
                for each in members.values():
                    with suppress(InputError):
                        if options.sheet in _open_tables(each, options.encoding)[1]:
                            return find_table(each, options, read, holds)
            inside = replace(options, sheet=None)
            parts: dict[str, Callable[[], _Found]] = {
                name: partial(find_table, each, inside, read, holds)
                for name, each in members.items()
            }
            return _choose(parts, "file", options.sheet, holds)
    noun, tables = _open_tables(source, options.encoding)
    if len(tables) == 1 and noun != "sheet":
        return read(source, tables.popitem()[1]())
    found: dict[str, Callable[[], _Found]] = {
        name: partial(_read_opened, read, source, each) for name, each in tables.items()
    }
    return _choose(found, noun, options.sheet, holds)


@contextmanager
def open_table(
    path: str, options: ReadOptions, find_columns: Callable[[Sequence[Row]], _Found], holds: str
) -> Iterator[tuple[Table, _Found]]:
    """The only table in a file whose first rows `find_columns` takes, and what it found there."""
    with ExitStack() as stack:
        source = open_source(path, lambda _: None, stack)
        yield find_table(source, options, lambda _, table: (table, find_columns(table.head)), holds)


def _read_opened(
    read: Callable[[Source, Table], _Found], source: Source, opener: Callable[[], Table]
) -> _Found:
    return read(source, opener())


def _open_tables(
    source: Source, encoding: str | None = None
) -> tuple[str, dict[str, Callable[[], Table]]]:
    """What a file's tables are called, such as "sheet", and a way to open each by its name."""
    start = source.start()
    if start.startswith((ZIP_MAGIC, _OLD_WORKBOOK_MAGIC)):
        workbook = open_workbook(source)
        return "sheet", {name: partial(SheetTable, workbook, name) for name in workbook.sheet_names}
    if start.startswith((PARQUET, ARROW, ARROW_STREAM)):
        return "table", {"": partial(ColumnarTable, source, start)}
    for magic, refusal in _UNREADABLE.items():
        if start.startswith(magic):
            raise InputError(refusal)
    codec = codecs.lookup(encoding or "utf-8").name
    # UTF-16 and UTF-32 leave the byte order for the file to tell.
    if encoding is None or codec in ("utf-16", "utf-32"):
        codec = guess_encoding(source)
    sample = next(source.chunks(_SAMPLE, _SAMPLE), b"")
    cased = sample.decode(codec, "replace").lstrip("\ufeff \t\r\n")
    text = cased.lower()
    if text.startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise InputError("It is a web page or XML, as a failed download leaves. Save it as CSV.")
    if _JSON.match(text) and (not _JSON_LINES.match(text) or is_page(text.splitlines()[0])):
        records = read_tables(source, codec)
        return "table", {name: partial(JsonTable, each, cased) for name, each in records.items()}
    if b3.STARTS.match(text):
        return "table", {"": partial(b3.B3Table, source, "latin-1" if codec == "utf-8" else codec)}
    is_json = re.search(r'^[ \t]*\{\s*"', text[:1024], re.MULTILINE)
    return "table", {"": partial(JsonLinesTable if is_json else DelimitedTable, source, codec)}


def _choose(
    parts: Mapping[str, Callable[[], _Found]], noun: str, wanted: str | None, holds: str
) -> _Found:
    """The sheet or file that was asked for, or else the only one that can be read."""
    if wanted is not None:
        if wanted not in parts:
            raise InputError(f"It has no {noun} called {wanted!r}, only {listed(parts)}.")
        return parts[wanted]()
    found, refusals = {}, []
    for name, read in parts.items():
        try:
            found[name] = read()
        except InputError as refusal:
            refusals.append(f"In {name}: {refusal}")
        if len(found) > 1:
            raise InputError(
                f"Several {noun}s hold {holds}. Pick one with --sheet: {listed(parts)}."
            )
    if not found:
        raise InputError(refusals[0] if refusals else "It is empty.")
    return found.popitem()[1]
