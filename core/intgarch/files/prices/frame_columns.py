"""Each symbol's rows in a frame, found by the names that files use."""

import logging
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from intgarch.errors import InputError
from intgarch.files.cells import MISSING
from intgarch.files.cells.dates import FIRST_YEAR, LAST_YEAR
from intgarch.files.column_names import (
    TICKER,
    by_role,
    code_columns,
    date_parts,
    is_ticker,
    role_and_qualifier,
    role_of,
)
from intgarch.files.prices import vendors
from intgarch.files.prices.daily.dating import trading_days
from intgarch.files.prices.daily.rows import FLAGS, NUMBERS, DailyRows
from intgarch.files.prices.export import ALL_COLUMNS
from intgarch.market.bars import Floats, Mask
from intgarch.market.calendars.base import Days

log = logging.getLogger(__name__)

_EARLIEST, _LATEST = np.datetime64(str(FIRST_YEAR)), np.datetime64(str(LAST_YEAR + 1))
_PRICES = ("open", "low", "high", "close", "adj_close")


class FrameColumns:
    """A polars or pandas frame, or a mapping of columns, with its index as further columns."""

    def __init__(self, frame: Any) -> None:
        if hasattr(type(frame), "collect"):
            raise InputError("The frame is lazy. Call its collect() first.")
        keys = frame if isinstance(frame, Mapping) else getattr(frame, "columns", None)
        if keys is None:
            raise InputError(
                f"Cannot take bars from a {type(frame).__name__}. Give a polars or pandas frame "
                "with day, low, high and close, or read a file with intgarch.read_bars."
            )
        self._values = [frame[key] for key in keys]
        self._names, self._owners = _names_and_symbols(list(keys))
        has_range = by_role(self._names, "low") or by_role(self._names, "high")
        # A fund has one price a day, which is its low and its high too.
        for at in (
            [] if has_range else by_role(self._names, "close") or by_role(self._names, "price")
        ):
            self._names += ["low", "high"]
            self._values += [self._values[at]] * 2
            self._owners += [self._owners[at]] * 2
        for role in ("low", "high"):
            if not by_role(self._names, role):
                raise InputError(
                    f"There is no column called {role} among {', '.join(self._names) or 'none'}. "
                    "The model needs each day's low and high; rename the columns that hold them."
                )
        self._levels = []
        if hasattr(getattr(frame, "index", None), "nlevels"):
            self._levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
        self._names += [str(level.name) for level in self._levels]
        self._values += self._levels
        self.day = self._days()

    def series(self) -> Iterator[tuple[str | None, DailyRows]]:
        """Each symbol and its rows. The symbol is None if the frame names none."""
        columns: dict[str, list[int]] = {}
        for at, owner in enumerate(self._owners):
            columns.setdefault(owner, []).append(at)
        if owners := {self._owners[at] for at in by_role(self._names, "low")} - {""}:
            yield from ((owner, self._rows(columns[owner])) for owner in sorted(owners))
            return
        rows, cells = self._rows(list(range(len(self._names)))), self._symbols()
        if (contracts := self._contracts(cells)) is not None:
            rows = replace(rows, contract=np.unique(contracts, return_inverse=True)[1])
            cells = np.array([""]) if np.array_equal(cells, contracts) else cells
        symbols, numbers = np.unique(cells, return_inverse=True)
        kept = self._main_series(np.broadcast_to(numbers, len(rows)))
        if np.count_nonzero(symbols != "") < 2:
            yield max(symbols.tolist(), default="") or None, rows[kept]
            return
        groups = np.split(np.argsort(numbers, kind="stable"), np.bincount(numbers).cumsum()[:-1])
        for symbol, positions in zip(symbols.tolist(), groups, strict=True):
            if not symbol:
                log.warning("Skipped %d of the frame's rows, which have no symbol.", len(positions))
            elif kept[positions].any():
                yield symbol, rows[positions[kept[positions]]]

    def _contracts(self, symbols: Any) -> Any:
        """Each row's contract, if the frame is of continuous futures, and otherwise None."""
        if (at := vendors.contract_column(self._names, {*symbols.tolist()} - {""})) is None:
            return None
        contracts = _texts(self._values[at])
        owners = "" if np.array_equal(symbols, contracts) else symbols
        days = {*zip(np.broadcast_to(owners, len(self.day)), self.day, strict=True)}
        return contracts if len(days) == len(self.day) and "" not in contracts else None

    def _main_series(self, symbols: Any) -> Mask:
        kept = np.ones(len(self.day), bool)
        for series in map(_texts, self._with_role("series")[:1]):
            for cause, mask in vendors.other_series(symbols, self.day.astype(int), series).items():
                if mask.any() and not mask.all():
                    log.warning("Skipped %d of the frame's rows: %s.", mask.sum(), cause)
                    kept &= ~mask
        return kept

    def _rows(self, columns: list[int]) -> DailyRows:
        names = [self._names[at] for at in columns]

        def numbers(role: str, *fallbacks: str) -> Floats:
            found = [at for each in (role, *fallbacks) for at in by_role(names, each)]
            if not found:
                return np.full(len(self.day), np.nan)
            return _numbers(self._values[columns[found[0]]], role, len(self.day))

        values: dict[str, Any] = {role: numbers(role) for role in NUMBERS}
        values["close"] = numbers("close", "price")
        if vendors.has_signed_quotes(names):
            # CRSP also writes 0 for a price that it does not have.
            values |= {r: np.where(values[r] == 0, np.nan, np.abs(values[r])) for r in _PRICES}
        if vendors.is_fixed_point(names, values["low"]):
            values |= {role: vendors.from_fixed_point(values[role]) for role in _PRICES}
        for role in ("open", "adj_close", "divisor"):
            values[role] = np.where(values[role] > 0, values[role], np.nan)
        for venues in self._with_role("venue")[:1]:
            values["venue"] = np.unique(_texts(venues), return_inverse=True)[1]
        values |= {role: numbers(role) > 0 for role in FLAGS}
        exported = np.full(len(self.day), {*ALL_COLUMNS[2:]} <= {*names})
        values |= {"day": self.day, "exported": exported}
        return DailyRows.of(len(self.day), values)

    def _symbols(self) -> Any:
        """Each row's symbol, or an empty string."""
        tickers = [*map(_texts, self._with_role("symbol")[:1])]
        if parts := [_texts(self._values[at]) for at in vendors.security_columns(self._names)]:
            ids = [*map(".".join, zip(*(each.tolist() for each in parts), strict=True))]
            names = tickers[0].tolist() if tickers else [""] * len(ids)
            latest = vendors.latest_tickers(zip(self.day.tolist(), ids, names, strict=True))
            if tickers or len(latest) > 1:
                return np.array([latest[each] for each in ids])
        if tickers or len(days := np.unique(self.day)) == len(self.day):
            return tickers[0] if tickers else np.array([""])
        # Any other column holds symbols if it tells apart the rows of one day.
        venues = by_role(self._names, "venue")
        others = (each for at, each in enumerate(self._values) if at not in venues)
        unnamed = (each for each in others if re.match(TICKER, str(np.asarray(each).flat[0])))
        codes = (self._values[at] for at in code_columns(self._names))
        repeated = (each for each in codes if 2 * len(set(_texts(each))) <= len(self.day))
        for cells in map(_texts, (*self._with_role("label"), *repeated, *unnamed)):
            if len({*zip(cells, self.day, strict=True)}) > vendors.MORE_DISTINCT * len(days):
                return cells
        return np.array([""])

    def _days(self) -> Days:
        """The dates in the first column that has any: one called `day` may hold weekdays."""
        dated = [each for each in self._levels if np.asarray(each).dtype.kind in "MO"]
        if parts := date_parts(self._names)[:3]:
            numbers = zip(*(_texts(self._values[at]) for at in parts), strict=True)
            dated.append(["{:0>4}-{:0>2}-{:0>2}".format(*each) for each in numbers])
        low, high = (np.asarray(self._with_role(role)[0]) for role in ("low", "high"))
        comparable = low.shape == high.shape and {low.dtype.kind, high.dtype.kind} <= set("fiu")
        refusals = []
        for values in (*self._with_role("date", "time"), *dated):
            try:
                flat = low == high if comparable and low.shape == (len(values),) else False
                return _days(values, ~np.broadcast_to(flat, len(values)))
            except InputError as refusal:
                refusals.append(refusal)
        if refusals:
            raise refusals[0]
        raise InputError(
            "The frame has no days, and forecasts are dated. Add a column called day or date, or "
            "a DatetimeIndex."
        )

    def _with_role(self, *roles: str) -> list[Any]:
        return [self._values[at] for role in roles for at in by_role(self._names, role)]


def _names_and_symbols(keys: list[Any]) -> tuple[list[str], list[str]]:
    """Each column's plain name, and the symbol that its name gives it, or an empty string."""
    if not keys or not all(isinstance(key, tuple) for key in keys):
        names = list(map(str, keys))
        if by_role(names, "low"):
            return names, [""] * len(names)
        pairs = [(not role_of(name) and role_and_qualifier(name)) or (name, "") for name in names]
        owners = {owner for _, owner in pairs} - {""}
        named = len(owners) > 1 or all(map(is_ticker, owners))
        return [name for name, _ in pairs], [owner * named for _, owner in pairs]

    def roles(names: list[str]) -> int:
        return len({found.role for found in map(role_of, names) if found})

    # yfinance puts either level first. LOW is a ticker too, so the one with more roles has names.
    levels = [list(map(str, level)) for level in zip(*keys, strict=False)]
    plain, *others = sorted(levels, key=roles, reverse=True)
    names = [name or first for name, first in zip(plain, levels[0], strict=True)]
    return names, max(others, key=lambda level: len(set(level)), default=[""] * len(names))


def _texts(values: Any) -> Any:
    """A column as text, with whole numbers as such, and missing cells empty."""
    texts = np.char.strip(np.asarray(values).astype(str))
    if np.asarray(values).dtype.kind == "f":
        texts = np.array([each.removesuffix(".0") for each in texts.tolist()])
    return np.where(np.isin(texts, MISSING), "", texts)


def _numbers(column: Any, name: str, count: int) -> Floats:
    values = np.asarray(column)
    if values.ndim > 1:
        raise InputError(f"Several columns are called {name}. Keep one, or add each one's symbol.")
    if values.shape != (count,):
        raise InputError(f"There are {count} days, but the column {name} has {values.size} values.")
    if values.dtype.kind in "fiub":
        return values.astype(np.float64)
    return np.array([_number(value, name, row) for row, value in enumerate(values.tolist())])


def _days(values: Any, has_range: Mask) -> Days:
    zoned = any(getattr(getattr(values, "dtype", None), each, None) for each in ("tz", "time_zone"))
    # numpy would move a zoned stamp to UTC, and so perhaps to another date.
    wall = np.asarray([] if zoned else values)
    offset = np.full(len(wall), np.nan)
    if wall.dtype.kind != "M" or np.isnat(wall).any():
        stamps = [_stamp(value, row) for row, value in enumerate(values)]
        wall = np.array([each.replace(tzinfo=None) for each in stamps], "datetime64[us]")
        offsets = (each.utcoffset() for each in stamps)
        offset = np.array([np.nan if each is None else each / timedelta(1) for each in offsets])
    for row in np.flatnonzero((wall < _EARLIEST) | (wall >= _LATEST))[:1]:
        raise InputError(
            f"Row {row} is dated {wall[row]}. Give years from {FIRST_YEAR} to {LAST_YEAR}."
        )
    nanoseconds = wall.astype("datetime64[ns]").astype(np.int64)
    return trading_days(nanoseconds, offset, has_range, "The frame").astype("datetime64[D]")


def _stamp(value: object, row: int) -> datetime:
    text = re.sub(r"(?<=^\d{8})\.0$", "", str(value))
    try:
        stamp = datetime.fromisoformat(text)
    except ValueError:
        stamp = None
    # `fromisoformat` would read some epochs as a date and a time with no separator.
    if stamp is None or (text.isdecimal() and len(text) > len("20241231")):
        raise InputError(
            f"Row {row}: {value!r} is not a day. Convert the column to dates, as "
            "pandas.to_datetime does, or read the file with intgarch.read_bars."
        )
    return stamp


def _number(value: Any, name: str, row: int) -> float:
    try:
        if name == "split" and ":" in str(value):
            new, old = value.split(":")
            return float(new) / float(old)
        return np.nan if str(value) in MISSING else float(value)
    except (TypeError, ValueError, ArithmeticError):
        # These columns only add evidence, so a frame is usable without them.
        if name in ("open", "volume", "split", "divisor", "dividend"):
            return np.nan
        raise InputError(
            f"Row {row} has the {name} {value!r}, which is not a number. Convert the column, or "
            "read the file with intgarch.read_bars."
        ) from None
