"""Telling the columns of a file with no header from what they hold."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import polars as pl

from intgarch.files.cells import numbers
from intgarch.files.cells.clocks import may_be_clock
from intgarch.files.cells.stamps import has_times, parse_any_form
from intgarch.files.column_names import TICKER
from intgarch.files.prices.layout.stamp_columns import are_stamps
from intgarch.market.bars import Floats

# The usual order comes first, so it is taken when the prices fit several.
_BAR_ORDERS = (
    ("open", "high", "low", "close"),
    ("open", "close", "high", "low"),
    ("low", "high", "open", "close"),
    ("open", "low", "high", "close"),
    ("high", "low", "open", "close"),
)
_NEARLY_ALL = 0.9
_USUAL_MOVE, _WIDE = 0.05, 1.15
_FEW_ROWS, _ENOUGH_ROWS = 3, 20
_NOT_SYMBOLS = ("BUY", "SELL", "TRUE", "FALSE", "B", "S")


def guess_roles(cells: Sequence[pl.Series], ticks_too: bool) -> dict[str, int]:
    walls = {at: parse_any_form(each) for at, each in enumerate(cells)}
    stamps = [at for at, wall in walls.items() if are_stamps(cells[at], wall)]
    if not stamps:
        return {}
    # A trade id can look like epoch seconds, and a price like a serial date. Prefer longer stamps.
    date = next((at for at in stamps if _is_surely_a_stamp(cells[at])), stamps[0])
    roles = {"date": date}
    after = cells[date + 1 : date + 2]
    if after and not has_times(walls[date]) and _is_time(after[0]):
        roles["time"] = date + 1
    for at, each in enumerate(cells[: date + 1]):
        if each.str.contains(TICKER).all() and not each.is_in(_NOT_SYMBOLS).any():
            roles.setdefault("symbol", at)

    mark = numbers.likeliest_mark(pl.concat(each for at, each in enumerate(cells) if at != date))
    values = {
        at: numbers.parse(each, mark).to_numpy()
        for at, each in enumerate(cells)
        if at not in roles.values()
    }
    values = {at: each for at, each in values.items() if np.mean(each > 0) > 0.5}
    newest_first = (walls[date].diff() < 0).sum() > (walls[date].diff() > 0).sum()
    prices = _bar({at: each[::-1] if newest_first else each for at, each in values.items()})
    if not prices and ticks_too:
        ids = {at for at in values if at < date and _are_ids(cells[at])}
        prices = _tick({at: each for at, each in values.items() if at not in ids})
    # Text that follows the prices is more likely an interval or a flag than a symbol.
    if roles.get("symbol", 0) > min(prices.values(), default=len(cells)):
        del roles["symbol"]
    return roles | prices


def are_bars(cells: Sequence[pl.Series]) -> bool:
    """Whether three columns behave as a low, a high and a close."""
    mark = numbers.likeliest_mark(pl.concat(cells))
    low, high, close = (numbers.parse(each, mark).to_numpy() for each in cells)
    return _enclose(low, high, close)


def _enclose(low: Floats, high: Floats, *others: Floats) -> bool:
    """Whether `low` and `high` are near each other, and nearly always have the others between."""
    inside = np.all([(low <= each) & (each <= high) & (low > 0) for each in others], axis=0)
    known = np.mean(low > 0)
    return bool(np.mean(inside) > _NEARLY_ALL * known and np.mean(high < _WIDE * low) > known / 2)


def _is_surely_a_stamp(cells: pl.Series) -> bool:
    return not cells.str.contains(r"^\d{1,11}(?:[.,]\d+)?$").any()


def _are_ids(cells: pl.Series) -> bool:
    ids = cells.cast(pl.Int64, strict=False).drop_nulls()
    return ids.n_unique() > _NEARLY_ALL * len(cells) and (
        ids.is_sorted() or ids.reverse().is_sorted()
    )


def _is_time(cells: pl.Series) -> bool:
    return may_be_clock(cells) and cells.str.contains(r":|^[0-2]\d[0-5]\d(?:[0-5]\d)?$").all()


def _bar(values: dict[int, Floats]) -> dict[str, int]:
    """Four adjacent columns of which one is always the highest and another the lowest."""
    for first in values:
        if not all(first + step in values for step in range(4)):
            continue
        for order in _BAR_ORDERS:
            roles = {role: first + step for step, role in enumerate(order)}
            start, high, low, close = (values[roles[role]] for role in _BAR_ORDERS[0])
            if _enclose(low, high, start, close):
                if _are_swapped(start, close, is_usual=order == _BAR_ORDERS[0]):
                    roles["open"], roles["close"] = roles["close"], roles["open"]
                # The day's mean price may stand before its close.
                fifth = values.get(first + 4)
                if fifth is not None and _enclose(low, high, fifth):
                    start, close = values[roles["open"]], values[roles["close"]]
                    if len(start) >= _ENOUGH_ROWS and _gaps(start, fifth) < _gaps(start, close):
                        roles["close"] = first + 4
                return roles
    return {}


def _are_swapped(start: Floats, close: Floats, is_usual: bool) -> bool:
    """An open lies nearer to the close before it than a close does to the open before it."""
    gaps, moves = _gaps(start, close), _gaps(close, start)
    if not is_usual:
        return moves < gaps
    # A few rows overturn the usual order only if the other fits them all but exactly.
    return len(start) > _FEW_ROWS and (2 if len(start) >= _ENOUGH_ROWS else 20) * moves < gaps


def _gaps(start: Floats, close: Floats) -> float:
    return float(np.nansum(abs(start[1:] - close[:-1])))


def _tick(values: dict[int, Floats]) -> dict[str, int]:
    """The first column that changes in small steps, as a price does, or a bid and its ask."""
    for (at, prices), (next_at, asks) in pairwise([*values.items(), (-1, np.zeros(1))]):
        known = prices[prices > 0]
        if np.mean(np.abs(np.diff(np.log(known), prepend=np.log(known[0]))) < _USUAL_MOVE) > 0.7:
            near = np.mean(abs(asks - prices) < _USUAL_MOVE * prices) > _NEARLY_ALL
            if next_at == at + 1 and near:
                # Two more prices beside these would be a bar in an order that is not known.
                third = values.get(at + 2, np.zeros(1))
                in_a_bar = np.mean(abs(third - prices) < _USUAL_MOVE * prices) > _NEARLY_ALL
                bid, ask = (next_at, at) if np.mean(asks < prices) > 0.5 else (at, next_at)
                return {} if in_a_bar else {"bid": bid, "ask": ask}
            return {"price": at}
    return {}
