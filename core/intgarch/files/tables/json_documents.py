"""JSON as APIs return it. The tables in a document are found by their shape, at any depth."""

import codecs
import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple
from zoneinfo import available_timezones

import numpy as np
import polars as pl

from intgarch.errors import InputError
from intgarch.files.column_names import by_role
from intgarch.files.tables import limits
from intgarch.files.tables.base import HEAD_ROWS, Schema, Table, check_width, numbered
from intgarch.files.tables.json_lines import DECODER, flattened, text_of
from intgarch.files.tables.sources import Source

# Alpha Vantage's refusal repeats the user's key.
_API_KEY = re.compile(r"(?i)(api ?key as |api_?key=)\w+")

_BATCH = 100_000
_MOST_TABLES = 20
_FEWEST_COLUMNS = 3
_NOT_A_BRACKET = re.compile(r'(?:"(?:[^"\\]++|\\.)*+"?|[^"\[\]{}]++)++')
_STAMP_OR_NUMBER = re.compile(r"\d[-\d/.:+ TZ]*")
_TICKER = re.compile(r"[\^A-Z\d][-A-Z\d./=_:]*")
_ZONE = re.compile(r'(?i)"(?:\d\. )?time ?zone"\s*:\s*"([^"]+)"')
_HEADER_KEYS = ("columns", "column_names", "fields", "cols", "header")
# The symbol that a document gives beside its rows. No key of a record can be this.
_SYMBOL = -1

# A record's keys are its columns' names or, where it has none, their positions.
Record = dict[Any, Any]


class _Part(NamedTuple):
    path: str
    """The keys that lead to it, less those that are symbols."""
    symbol: str | None
    records: list[Record]


class JsonTable(Table):
    unit = "record"

    def __init__(self, records: list[Record], start: str) -> None:
        if (zone := _ZONE.search(start)) and zone[1] in available_timezones():
            self.timezone = zone[1]
        self._records, first = records, records[:HEAD_ROWS]
        keys = dict.fromkeys(key for record in first for key in record)
        check_width(len(keys))
        self._keys = sorted(keys, key=lambda key: key == _SYMBOL)
        if _SYMBOL in keys:
            self.symbol_column = len(keys) - 1
        names = ["symbol" if key == _SYMBOL else key for key in self._keys]
        header = [list(map(text_of, names))] if 0 not in keys else []
        self.own_headers = len(header)
        rows = ([text_of(record.get(key)) for key in self._keys] for record in first)
        super().__init__([*header, *rows])

    def batches(self, skip: int, width: int, wanted: Schema) -> Iterator[pl.DataFrame]:
        for start in range(max(skip - self.own_headers, 0), len(self._records), _BATCH):
            records = self._records[start : start + _BATCH]
            cells = {
                str(at): [text_of(each.get(self._keys[at])) for each in records] for at in wanted
            }
            yield numbered(pl.DataFrame(cells), start + 1)


def is_page(line: str) -> bool:
    """Whether the first of several lines is an answer with a table in it, and not one row."""
    with suppress(ValueError, RecursionError):
        page = DECODER.decode(line)
        own = [key for key, each in flattened(page).items() if not _is_nested(each)]
        return _holds_table(page) and not any(by_role(own, r) for r in ("high", "price", "close"))
    return False


def read_tables(source: Source, encoding: str) -> dict[str, list[Record]]:
    """The records of the document's largest tables, by the keys that lead to them."""
    text, tables = _text(source, encoding), defaultdict[str, list[Record]](list)
    document = _decoded(text)
    for path, symbol, records in _parts(
        [document] if _is_bar(document) and not _holds_table(document) else document, "", None
    ):
        for record in records if symbol else ():
            record[_SYMBOL] = symbol
        tables[path.lstrip(".") or "the document"] += records
    if not tables:
        start = _API_KEY.sub(r"\1***", " ".join(text[:200].split()))
        raise InputError(f"It is JSON with no table in it, as a failed download leaves: {start!r}")
    return dict(sorted(tables.items(), key=lambda each: -len(each[1]))[:_MOST_TABLES])


def _text(source: Source, encoding: str) -> str:
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    pieces, size = list[str](), 0
    for chunk in source.chunks(limits.MEBIBYTE, limits.MEBIBYTE):
        size += len(chunk)
        if max(size, source.path.stat().st_size * (source.member is None)) > limits.JSON_BYTES:
            raise InputError(
                f"It is JSON of over {limits.JSON_BYTES // limits.MEBIBYTE} MiB, which is too much "
                "to read whole. Save it as JSON Lines, CSV or Parquet, which may be of any size."
            )
        pieces.append(decoder.decode(chunk))
        if len(pieces) == 1:
            _check_depth(pieces[0])
    text = "".join(pieces).lstrip("\ufeff")
    _check_depth(text)
    return text


def _check_depth(text: str) -> None:
    brackets = np.frombuffer(_NOT_A_BRACKET.sub("", text).encode(), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > limits.JSON_DEPTH:
        raise InputError(
            f"It is JSON that is nested over {limits.JSON_DEPTH} deep, which no price data is."
        )


def _decoded(text: str) -> Any:
    """The document. Several in a row, such as the pages of one request, make a list."""
    values, at, space = [], 0, re.compile(r"\s*")
    try:
        while (at := space.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            value, at = DECODER.raw_decode(text, at)
            values.append(value)
    except json.JSONDecodeError as error:
        raise InputError(
            f"It is not valid JSON, and may be cut short ({error}). Download it again."
        ) from None
    return values[0] if len(values) == 1 else values


def _parts(node: Any, path: str, symbol: str | None, names: Sequence[Any] = ()) -> Iterator[_Part]:
    if isinstance(node, list) and node:
        if records := _listed_records(node, names):
            yield _Part(path, symbol, records)
        else:
            for each in filter(_is_nested, node):
                yield from _parts(each, path, symbol, names)
    elif isinstance(node, dict) and node:
        symbol = _symbol_in(node) or symbol
        if records := _keyed_records(node) or _column_records(node):
            yield _Part(path, symbol, records)
            return
        names = next((node[key] for key in _HEADER_KEYS if isinstance(node.get(key), list)), ())
        names = [each.get("name") if isinstance(each, dict) else each for each in names]
        if isinstance(index := node.get("index"), list) and isinstance(node.get("data"), list):
            # pandas keeps the dates apart from the rows.
            rows = zip(index, node["data"], strict=False)
            node = {"data": [[stamp, *row] for stamp, row in rows if isinstance(row, list)]}
            names = ["", *names]
        for key, value in node.items():
            if key not in _HEADER_KEYS and _is_nested(value):
                inner, owner = (path, key) if _TICKER.fullmatch(key) else (f"{path}.{key}", symbol)
                yield from _parts(value, inner, owner, names)


def _listed_records(items: list[Any], names: Sequence[Any]) -> list[Record]:
    """The records of a list of objects or of arrays, unless each holds a table of its own."""
    first = items[0]
    if isinstance(first, dict):
        if _holds_table(first):
            return []
        return [flattened(each) for each in items if isinstance(each, dict)]
    if isinstance(first, str) and first.count(",") >= _FEWEST_COLUMNS:
        items = [str(each).split(",") for each in items]
    elif not isinstance(first, list) or not first or _is_nested(first[0]):
        return []
    keys = list(map(text_of, names)) if len(names) == len(items[0]) else range(limits.COLUMNS + 1)
    return [dict(zip(keys, each, strict=False)) for each in items if isinstance(each, list)]


def _holds_table(item: Record) -> bool:
    lists = _lists_in(item).values()
    if any(len(each) > 1 and _is_nested(each[0]) for each in lists):
        return True
    return len(lists) >= _FEWEST_COLUMNS or any(len(each) == 1 and _is_bar(*each) for each in lists)


def _is_bar(value: Any) -> bool:
    fields = value.items() if isinstance(value, dict) else ()
    return bool(by_role([key for key, each in fields if not _is_nested(each)], "high"))


def _keyed_records(node: Record) -> list[Record]:
    """The records of an object keyed by date, or by column and then date, as pandas writes it."""
    if not all(map(_is_nested, node.values())):
        return []
    if all(map(_STAMP_OR_NUMBER.fullmatch, node)):
        first = next(iter(node.values()))
        if isinstance(first, dict) and not all(map(_is_nested, first.values())):
            rows = ((key, each) for key, each in node.items() if isinstance(each, dict))
            return [{"": key} | flattened(each) for key, each in rows]
        if isinstance(first, list) and not any(map(_is_nested, first)):
            return [dict(enumerate([key, *each])) for key, each in node.items()]
        return []
    records: dict[str, Record] = {}
    for name, cells in node.items():
        if not isinstance(cells, dict):
            return []
        for key, value in cells.items():
            if _is_nested(value) or not _STAMP_OR_NUMBER.fullmatch(key):
                return []
            records.setdefault(key, {"": key})[name] = value
    return list(records.values())


def _column_records(node: Record) -> list[Record]:
    """The records of an object with an array for each column, as Yahoo's charts have."""
    if not any(
        isinstance(each, list) and each and not _is_nested(each[0]) for each in node.values()
    ):
        return []
    lists = {name: each for name, each in _lists_in(node).items() if not _is_nested(each[0])}
    ((length, count),) = Counter(map(len, lists.values())).most_common(1)
    columns = {name: each for name, each in lists.items() if len(each) == length}
    rows = zip(*columns.values(), strict=True) if count >= _FEWEST_COLUMNS else ()
    return [dict(zip(columns, row, strict=True)) for row in rows]


def _lists_in(node: Record) -> dict[str, list[Any]]:
    """The object's arrays that are not empty, and those of the objects inside it."""
    inner, own = dict[str, list[Any]](), dict[str, list[Any]]()
    for key, value in node.items():
        if isinstance(value, list) and value:
            own[key] = value
        only = value[0] if isinstance(value, list) and len(value) == 1 else value
        if isinstance(only, dict) and (found := _lists_in(only)):
            own.pop(key, None)
            inner |= found
    return inner | own


def _symbol_in(node: Record) -> str | None:
    """The symbol among an object's own fields, or among those of its `meta`."""
    for each in (node, *(value for key, value in node.items() if "meta" in key.lower())):
        if isinstance(each, dict):
            keys = [key for key, value in each.items() if value and isinstance(value, str)]
            for at in by_role(keys, "symbol"):
                return text_of(each[keys[at]])
    return None


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)
