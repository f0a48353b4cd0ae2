"""Reading an event file or frame. A row with no date is skipped, and a garbled one refuses all."""

import logging
import os
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date
from functools import cache
from itertools import accumulate, pairwise
from pathlib import Path
from statistics import median
from typing import Any

import polars as pl

from intgarch.errors import InputError, error_prefix
from intgarch.files.cells import frame_rows
from intgarch.files.cells.dates import day_in_name, possible_dates
from intgarch.files.events import cells
from intgarch.files.events.columns import Columns, find_columns
from intgarch.files.events.listing import Listing
from intgarch.files.options import ReadOptions
from intgarch.files.tables.containers import open_table
from intgarch.files.tables.text import UNDECODED
from intgarch.market.events import ALL_SYMBOLS, EARNINGS, Event, Events, tidy
from intgarch.wording import listed

log = logging.getLogger(__name__)

_Rows = dict[str, dict[str, str]]
"""Each row's cells by role, under what a message calls the row."""

MOST_ROWS = 1_000_000
"""A table of events is held whole, so its length is limited outright."""

_TYPED_WIDTH = 4
# No company reports at shorter steps than a month, and few do as often as every two.
_DATES_TO_JUDGE, _TOO_OFTEN, _UNUSUALLY_OFTEN = 5, 20, 60
_HOW_TO_LIST_RELEASES = (
    "List the few releases that move your market under the header symbol,date,time,kind, as in "
    "*,2024-09-18,14:00,fomc."
)


def read_events(source: object, options: ReadOptions | None = None) -> list[Listing]:
    """The events in a file, a frame, or a list of either. The path `-` is standard input."""
    if isinstance(source, list | tuple):
        return [listing for each in source for listing in read_events(each, options)]
    if isinstance(source, Listing):
        return [source]
    options = options or ReadOptions()
    path = os.fspath(source) if isinstance(source, str | os.PathLike) else None
    label = path or "The frame of events"
    with error_prefix(f"{label}: "):
        columns, rows = _frame_rows(source) if path is None else _file_rows(path, options)
        if columns.economic and {row.get("symbol", "") for row in rows.values()} <= {"", "*"}:
            raise InputError(
                f"It is an economic calendar, and not a list of earnings. {_HOW_TO_LIST_RELEASES}"
            )
        rows = _with_dates(rows, label)
        _warn_of_doubtful_kinds(rows, columns, label)
        events = _events(rows, path, options)
        if "kind" not in columns.places:
            _check_like_earnings([*events.get(options.symbol, ()), *events.get("*", ())], label)
        return [Listing(path, events)]


def _check_length(rows: int) -> None:
    if rows > MOST_ROWS:
        raise InputError(
            f"It has over {MOST_ROWS:,} rows, which is the limit for events. Keep only the symbols "
            "and the years that you need."
        )


def _with_dates(rows: _Rows, source: str) -> _Rows:
    """Calendars list a company before it has set its date. If none has one, the file is broken."""
    undated = [name for name, row in rows.items() if cells.is_undated(row.get("date", "1"))]
    if not undated or len(undated) == len(rows):
        return rows
    named = (f"{name} {rows[name].get('symbol', '')}".strip() for name in undated)
    log.warning("%s: Skipped, for want of a date: %s.", source, listed(list(named)))
    skipped = set(undated)
    return {name: row for name, row in rows.items() if name not in skipped}


def _check_like_earnings(events: Sequence[Event], source: str) -> None:
    """Dates with no company and no kind are taken for earnings, unless they come too often."""
    days = sorted({each.date for each in events})
    if len(days) < _DATES_TO_JUDGE:
        return
    step = median((later - earlier).days for earlier, later in pairwise(days))
    cause = (
        f"It names no kinds, which means earnings, but its dates are about {step:.0f} days apart"
    )
    if step < _TOO_OFTEN:
        raise InputError(f"{cause}. Add a symbol or a kind column. {_HOW_TO_LIST_RELEASES}")
    if step < _UNUSUALLY_OFTEN:
        log.warning("%s: %s. If they are other events, add a kind column.", source, cause)


def _file_rows(path: str, options: ReadOptions) -> tuple[Columns, _Rows]:
    rows = {}
    with open_table(path, options, find_columns, "events") as (table, columns):
        batches = table.batches(columns.rows_above, columns.width, {0: pl.String})
        for count in accumulate(map(len, batches)):
            _check_length(count)
        header = table.head[columns.rows_above - 1] if columns.rows_above else ()
        for line, row, malformed in table.text_rows(columns.rows_above, columns.width):
            # Files joined with `cat` repeat their header.
            if row[0].startswith("#") or row == header:
                continue
            # A short table may be typed, and its last line may then lack its optional cells.
            if malformed and (row[-1] or columns.width > _TYPED_WIDTH or not any(row)):
                raise InputError(
                    f"{table.row_name(line)} does not have the header's {columns.width} cells. "
                    "Quote any name that holds a comma, or download the file again."
                )
            if any(row):
                rows[table.row_name(line)] = columns.cells_of(row)
    return columns, rows


def _frame_rows(frame: Any) -> tuple[Columns, _Rows]:
    keys = frame if isinstance(frame, Mapping) else getattr(frame, "columns", None)
    if keys is None or hasattr(type(frame), "collect"):
        raise InputError(
            f"Cannot take events from a {type(frame).__name__}. Give a path, or a polars or pandas "
            "frame with the columns symbol and date."
        )
    named = {str(key): frame[key] for key in keys}
    for level in range(getattr(getattr(frame, "index", None), "nlevels", 0)):
        values = frame.index.get_level_values(level)
        named.setdefault(str(values.name or ("date" if values.dtype.kind == "M" else "")), values)
    if any(isinstance(each, str) or not hasattr(each, "__len__") for each in named.values()):
        raise InputError("Each of its columns must be a list of values.")
    if len(set(map(len, named.values()))) > 1:
        raise InputError("Its columns differ in length.")
    _check_length(max(map(len, named.values()), default=0))
    columns, texts = find_columns([list(named)]), frame_rows(named.values())
    return columns, {name: columns.cells_of(row) for name, row in texts.items() if any(row)}


def _warn_of_doubtful_kinds(rows: _Rows, columns: Columns, source: str) -> None:
    """A column called `type` may say `Common Stock`, and its reports would then hardly count."""
    if columns.doubtful_kind is None:
        return
    kinds = {row["kind"] for row in rows.values() if row.get("symbol") != ALL_SYMBOLS}
    if kinds and EARNINGS not in map(cells.read_kind, kinds):
        log.warning(
            "%s: The column %r is taken as each event's kind, and none of %s means earnings. If "
            "these are reports, delete that column. If not, call it kind.",
            *(source, columns.doubtful_kind, listed(sorted(kinds))),
        )


def _events(rows: _Rows, path: str | None, options: ReadOptions) -> dict[str | None, Events]:
    events: dict[str | None, list[Event]] = defaultdict(list)
    read_time = cache(cells.read_time)
    for (name, row), stamp in zip(rows.items(), _dates(rows, path, options), strict=True):
        symbol = row.get("symbol", options.symbol)
        time, kind = read_time(row.get("time", "")), cells.read_kind(row.get("kind", ""))
        if stamp is None:
            raise _refusal(name, row, "date", "Write it as 2024-12-31, or download the file again.")
        if symbol == "":
            raise InputError(f"{name} has no symbol. For an event of all symbols, write *.")
        if symbol and (UNDECODED in symbol or not symbol.isprintable()):
            raise _refusal(name, row, "symbol", "Save the file as UTF-8, with plain symbols.")
        if time is None:
            remedy = "Write pre, post, a time in the calendar's zone such as 14:00, or nothing."
            raise _refusal(name, row, "time", remedy)
        if kind is None:
            raise _refusal(name, row, "kind", "Write one short word, such as earnings or fomc.")
        day, clock = stamp
        time = next((each for each in (time, clock) if _is_known(each, kind)), "")
        if (time := cells.in_zone(day, time, row.get("zone", ""))) is None:
            raise _refusal(
                name, row, "zone", "Name it as America/New_York or UTC, or leave it out."
            )
        events[symbol].append(Event(day, time, kind, symbol == ALL_SYMBOLS))
    return {symbol: tidy(each) for symbol, each in events.items()}


def _is_known(time: str, kind: str) -> bool:
    return bool(time) and not cells.is_placeholder(time, kind)


def _dates(
    rows: _Rows, path: str | None, options: ReadOptions
) -> Sequence[tuple[date, str] | None]:
    if not rows:
        return []
    if "date" not in (first := next(iter(rows.values()))):
        if possible_dates(first["time"].partition(" ")[0].partition("T")[0]):
            # The column called time holds whole stamps.
            for row in rows.values():
                row["date"] = row.pop("time")
        else:
            return [(_day_of_file(path), "")] * len(rows)
    try:
        return cells.read_dates([row["date"] for row in rows.values()], options.date_format)
    except InputError as error:
        blamed = (name for name, row in rows.items() if row["date"] and row["date"] in str(error))
        raise InputError(f"{next(blamed, next(iter(rows)))}: {error}") from None


def _day_of_file(path: str | None) -> date:
    """Nasdaq's calendar is fetched a day at a time, and its rows do not repeat that day."""
    if (day := day_in_name(Path(path or "").name)) is None:
        raise InputError(
            "It has no column called date. Add one or, if it lists one day's events, put that day "
            "in the file's name, as in earnings_2024-07-30.csv."
        )
    return day


def _refusal(name: str, row: Mapping[str, str], role: str, remedy: str) -> InputError:
    return InputError(
        f"{name} has the {role} {row.get(role, '')[:60]!r}, which cannot be read. {remedy}"
    )
