"""Splits. Stored prices are all in today's shares, so a split rescales the bars before it."""

import math
from collections.abc import Iterable
from datetime import date

from intgarch.errors import InputError
from intgarch.market.bars import Bar, Bars
from intgarch.market.breaks import is_break
from intgarch.market.joining import missing_splits
from intgarch.market.splits import has_gap
from intgarch.units import day_number
from intgarch_stream.ledger.rows import PRICES, Rows
from intgarch_stream.ledger.transaction import Transaction


def record_split(transaction: Transaction, day: date, ratio: float) -> None:
    """Safe to repeat. Another ratio for the same day replaces the first, and 1 withdraws it."""
    splits = transaction.record.splits
    still_to_apply = ratio / splits.get(day, 1.0)
    if still_to_apply == 1:
        return
    rows = transaction.rows
    first_after = int(rows["day"].searchsorted(day_number(day)))
    # A history downloaded after the split is adjusted already, and must not be adjusted twice.
    if first_after == len(rows) or (
        first_after and _explains(still_to_apply, rows[first_after - 1], rows[first_after])
    ):
        transaction.rewrite(_rescaled(rows, day, still_to_apply))
    others = {other: each for other, each in splits.items() if other != day}
    transaction.use_splits(others if ratio == 1 else others | {day: ratio})


def record_splits_of_file(transaction: Transaction, bars: Bars) -> None:
    """Rescale the stored bars for the splits that a file shows and that they still lack."""
    if not bars.splits:
        return
    for day, ratio in missing_splits(transaction.bars, bars).items():
        if transaction.record.splits.get(day, 1) == 1:
            transaction.rewrite(_rescaled(transaction.rows, day, ratio))
            transaction.use_splits(transaction.record.splits | {day: ratio})


def record_real_jumps(transaction: Transaction, days: Iterable[date]) -> None:
    """Record that the jumps into these days are real, unless a day has a split already."""
    if news := dict.fromkeys(days, 1.0):
        transaction.use_splits(news | transaction.record.splits)


def declare_split(transaction: Transaction, day: date, ratio: float) -> None:
    """Record a split that a person typed. It may be mistyped, so the bars must show its jump.

    A ratio of 1 withdraws the day's split, and declares that a jump into that day is real.
    """
    is_news = ratio != transaction.record.splits.get(day, 1.0)
    record_split(transaction, day, ratio)
    if ratio == 1:
        record_real_jumps(transaction, _day_of_jump(transaction.bars, day))
    elif is_news and not transaction.forecast_moved:
        raise InputError(
            f"The bars of {transaction.symbol} show no such jump on {day}, so nothing was changed. "
            "Either they are adjusted already, or the day or ratio (new shares to old) is wrong."
        )


def _day_of_jump(bars: Bars, day: date) -> list[date]:
    """The day of the first bar from `day` on, if it jumps. A day still to come may yet do so."""
    if not len(later := bars.between(day)):
        return [day]
    if len(later) == len(bars):
        return []
    previous, bar = bars.full_bar(-len(later) - 1), later.full_bar(0)
    return [bar.day] if has_gap(previous, bar) or is_break(previous, bar) else []


def adjust_bar(bar: Bar, splits: dict[date, float]) -> Bar:
    """A bar as traded, in today's shares."""
    for day, ratio in splits.items():
        if bar.day < day:
            close = None if bar.close is None else bar.close / ratio
            bar = bar._replace(low=bar.low / ratio, high=bar.high / ratio, close=close)
    return bar


def ratio_after(day: date, splits: dict[date, float]) -> float:
    """What to multiply a stored price by, to have it in the shares that trade on this day."""
    return math.prod(ratio for first_day, ratio in splits.items() if day < first_day)


def adjust_rows(rows: Rows, splits: dict[date, float], stored: Rows) -> Rows:
    """Put `rows` in today's shares, as `stored` are. Prices tell which splits still apply."""
    for day, ratio in reversed(splits.items()):
        first_after = int(rows["day"].searchsorted(day_number(day)))
        if first_after == 0 or (first_after == len(rows) and not len(stored)):
            continue
        last_before = rows[first_after - 1]
        if first_after < len(rows):
            in_new_shares = rows[first_after]
        else:
            in_new_shares = stored[abs(stored["day"] - last_before["day"]).argmin()]
        if _explains(ratio, last_before, in_new_shares):
            rows = _rescaled(rows, day, ratio)
    return rows


def _explains(ratio: float, before: Rows, after: Rows) -> bool:
    jump = math.log(before["low"] / after["low"] * before["high"] / after["high"]) / 2
    return abs(jump - math.log(ratio)) < abs(jump)


def _rescaled(rows: Rows, day: date, ratio: float) -> Rows:
    rows = rows.copy()
    for name in PRICES:
        rows[name][rows["day"] < day_number(day)] /= ratio
    return rows
