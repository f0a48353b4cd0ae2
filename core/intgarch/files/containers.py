"""Finding the table in a file, by its first bytes and never by its extension."""

import codecs
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from intgarch.errors import InputError
from intgarch.files.layout.header import Layout, find_layout
from intgarch.files.options import ReadOptions
from intgarch.files.skipped import listed
from intgarch.files.tables.base import Table
from intgarch.files.tables.delimited import DelimitedTable
from intgarch.files.tables.json_lines import NOT_JSON_LINES, JsonLinesTable
from intgarch.files.tables.parquet import ParquetTable
from intgarch.files.tables.sources import ZIP_MAGIC, Source
from intgarch.files.tables.text import guess_encoding
from intgarch.files.tables.workbooks import SheetTable, open_workbook

_OLD_WORKBOOK_MAGIC = b"\xd0\xcf\x11\xe0"
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}


class Located(NamedTuple):
    source: Source
    table: Table
    layout: Layout


def find_table(source: Source, options: ReadOptions) -> Located:
    start = source.start()
    if start.startswith(ZIP_MAGIC) and source.member is None:
        members = source.members()
        if not _WORKBOOK_PARTS & {each.member for each in members}:
            parts = {str(each.member): partial(find_table, each, options) for each in members}
            return _choose(parts, "file", options.sheet)
    if start.startswith((ZIP_MAGIC, _OLD_WORKBOOK_MAGIC)):
        workbook = open_workbook(source)

        def sheet(name: str) -> Located:
            return _with_layout(source, SheetTable(workbook, name), options)

        sheets = {name: partial(sheet, name) for name in workbook.sheet_names}
        return _choose(sheets, "sheet", None if source.member else options.sheet)
    if start.startswith(b"PAR1"):
        return _with_layout(source, ParquetTable(source), options)
    return _with_layout(source, _text_table(source, start, options), options)


def _text_table(source: Source, start: bytes, options: ReadOptions) -> Table:
    encoding = codecs.lookup(options.encoding or "utf-8").name
    # UTF-16 and UTF-32 leave the byte order for the file to tell.
    if options.encoding is None or encoding in ("utf-16", "utf-32"):
        encoding = guess_encoding(source)
    text = start.decode(encoding, "replace").lstrip("\ufeff \t\r\n").lower()
    if text.startswith(("<!doctype", "<html", "<?xml", "<table")):
        raise InputError("It is a web page or XML, as a failed download leaves. Save it as CSV.")
    if re.match(r"\[\s*[\[{]", text):
        raise InputError(NOT_JSON_LINES)
    if re.search(r'^\s*\{\s*"', text, re.MULTILINE):
        return JsonLinesTable(source, encoding)
    return DelimitedTable(source, encoding)


def _with_layout(source: Source, table: Table, options: ReadOptions) -> Located:
    return Located(source, table, find_layout(table.head, options.columns))


def _choose(parts: Mapping[str, Callable[[], Located]], noun: str, wanted: str | None) -> Located:
    """The sheet or file that was asked for, or else the only one that holds prices."""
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
                f"Several {noun}s hold prices. Pick one with --sheet: {listed(parts)}."
            )
    if not found:
        raise InputError(refusals[0] if refusals else "It is empty.")
    return found.popitem()[1]
