"""Finding the column that holds symbols, where no name says so for certain."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence

import polars as pl

from intgarch.files.column_names import TICKER, by_role, code_columns
from intgarch.files.prices.layout.header import Layout
from intgarch.files.prices.vendors import (
    MORE_DISTINCT,
    SHARE_SERIES,
    contract_column,
    security_columns,
)
from intgarch.files.tables.base import Row, column

log = logging.getLogger(__name__)

Read = Callable[..., Iterator[pl.DataFrame]]
"""Yields the text of the columns at some positions, a batch at a time."""

# A column called `s` or `index` may hold trade sizes or row numbers, which are not symbols.
_SMALL_NUMBER = re.compile(r"\d{1,3}|\d*\.\d+")
_COLUMNS_SURVEYED, _CANDIDATES = 50, 6


def rolled_contracts(layout: Layout, read: Read, wanted: str | None) -> int | None:
    """The column of a continuous future's contracts, which follow each other and share no day.

    There is none if `wanted`, the symbol that the user asked for, is one of those contracts.
    """
    date, symbol = layout.details["date"], [at for r, at in layout.details.items() if r == "symbol"]
    symbols = (
        {each for batch in read(*symbol) for each in batch.to_series().unique()}
        if symbol
        else set()
    )
    if (at := contract_column(layout.names, symbols - {None, ""})) in (None, date):
        return None
    rows = pl.concat(batch.unique() for batch in read(at, date, *symbol)).unique()
    is_rolled = (
        rows.drop(str(at)).n_unique() == rows.height and wanted not in rows[str(at)].drop_nulls()
    )
    return at if is_rolled else None


def symbol_column(label: str, layout: Layout, head: Sequence[Row], read: Read) -> int | None:
    details = layout.details
    if None not in layout.series:
        return details.get("symbol")
    # A vendor that was not asked for symbols may leave their column blank.
    if (at := details.get("symbol")) is not None and (
        any(column(head, at)) or any((cells != "").any() for (cells,) in read(at))
    ):
        return at
    if "label" in details and _holds_several(label, layout, read):
        return details["label"]
    # Beside a trade, a code in capitals is more likely its exchange, side or condition.
    candidates = _candidates(layout, head) if layout.has_range else []
    return _by_values(label, layout, candidates, read) if candidates else None


def _holds_several(label: str, layout: Layout, read: Read) -> bool:
    """A column such as `name` holds symbols if it has several, each on more than one row."""
    at, found = layout.details["label"], set[str]()
    for (cells,) in read(at):
        found.update(cells.filter(cells.is_duplicated() & (cells != "")).unique())
        if len(found) > 1:
            name = layout.names[at].lower()
            if name == "instrument_id" and layout.has_range:
                return not _take_turns(label, layout, read)
            return name.endswith("id") or not any(map(_SMALL_NUMBER.fullmatch, found))
    return False


def _take_turns(label: str, layout: Layout, read: Read) -> bool:
    """Whether each id starts after the last has ended, as Databento's do for one symbol."""
    at, spans = layout.details["label"], list[pl.DataFrame]()
    for ids, dates in read(at, layout.details["date"]):
        spans.append(pl.DataFrame({"id": ids, "start": dates, "end": dates}))
        spans = [pl.concat(spans).group_by("id").agg(pl.min("start"), pl.max("end")).sort("start")]
        if (spans[0]["start"] <= spans[0]["end"].shift()).any():
            return False
    text = "%s: it is read as one symbol, whose %s changes. If not, give --columns symbol=%d."
    log.warning(text, label, layout.names[at], at + 1)
    return True


def _candidates(layout: Layout, head: Sequence[Row]) -> list[int]:
    """The columns that are named like labels, and the unused ones that look like tickers."""
    codes = [] if security_columns(layout.names) else code_columns(layout.names[:_COLUMNS_SURVEYED])
    labels = by_role(layout.names, "label")
    labels += [at for at in codes if column(head, at).n_unique() <= len(head) / 2]
    labels = [at for at in labels if at != layout.details.get("contract")]
    labels = [at for at in labels if not all(map(_SMALL_NUMBER.fullmatch, column(head, at)[:9]))]
    used = set(layout.details.values())
    if (
        "series" in layout.details
        and not column(head, at := layout.details["series"]).is_in(SHARE_SERIES).any()
    ):
        used.remove(at)
    unused = (at for at in range(layout.width)[:_COLUMNS_SURVEYED] if at not in used)
    tickers = [at for at in unused if column(head, at).str.contains(TICKER).sum() > len(head) / 2]
    return list(dict.fromkeys([*labels, *tickers]))[:_CANDIDATES]


def _by_values(label: str, layout: Layout, candidates: list[int], read: Read) -> int | None:
    """The column that tells apart rows with one stamp. If none does, warn of any that may."""
    stamp = [layout.details[role] for role in ("date", "time") if role in layout.details]
    stamp += [layout.details["venue"]] if "venue" in layout.details else []
    stretches: dict[int, list[str]] = {at: [] for at in candidates}
    for batch in read(*dict.fromkeys([*stamp, *candidates])):
        distinct = {at: batch.n_unique([*{*map(str, [*stamp, at])}]) for at in candidates}
        best = max(candidates, key=distinct.__getitem__)
        if distinct[best] > MORE_DISTINCT * batch.n_unique(list(map(str, stamp))):
            log.warning("%s: its symbols are taken from %s.", label, layout.describe(best))
            return best
        for at, seen in stretches.items():
            cells = pl.Series(seen, dtype=pl.String).extend(batch[str(at)].drop_nulls())
            seen[:] = cells.rle().struct.field("value").head(_COLUMNS_SURVEYED)
    for at, seen in stretches.items():
        if len(seen) == len(set(seen)) > 1 and min(map(len, seen)) > 1:
            log.warning(
                "%s: it is read as one symbol, though %s goes from %s to %s. If those are "
                "different symbols, give --columns symbol=%d.",
                *(label, layout.describe(at), *seen[:2], at + 1),
            )
    return None
