"""Splits. Stored prices allow for every recorded split, so a split rescales the bars before it.

That holds for a split still to come too. Whatever shows a stored price first undoes such a split,
by `Record.as_traded`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any

import numpy as np

from intgarch.errors import InputError
from intgarch.market.bars import Bar, Bars
from intgarch.market.breaks import is_break
from intgarch.market.joining import missing_adjustments, missing_splits
from intgarch.market.splits import has_gap, splits_lacking
from intgarch.units import day_number
from intgarch_stream.ledger.rows import PRICES, Rows, to_bars, unpack
from intgarch_stream.ledger.transaction import Transaction

_NO_ROWS = unpack(b"")


def record_splits(
    transaction: Transaction, news: Mapping[date, float], adjusted: Rows = _NO_ROWS
) -> None:
    """Safe to repeat. Another ratio for the same day replaces the first, and 1 withdraws it.

    A history that was downloaded after a split allows for it already. Any `adjusted` rows, which
    allow for all the splits, help to tell.
    """
    splits = transaction.record.splits
    factors = {day: new / old for day, new in news.items() if new != (old := splits.get(day, 1))}
    if factors:
        transaction.rewrite(adjust_rows(transaction, transaction.rows, factors, adjusted))
        others = {day: ratio for day, ratio in splits.items() if day not in factors}
        transaction.use_splits(others | {day: news[day] for day in factors if news[day] != 1})


def record_splits_of_file(transaction: Transaction, bars: Bars) -> None:
    """Rescale the stored bars for the splits that a file shows and that they still lack."""
    splits = transaction.record.splits
    missing = missing_splits(transaction.bars, bars) if bars.splits else {}
    if news := {day: ratio for day, ratio in missing.items() if splits.get(day, 1) == 1}:
        transaction.rewrite(rescaled(transaction.rows, news))
        transaction.use_splits(splits | news)


def adjust_like_file(transaction: Transaction, bars: Bars) -> None:
    """Take out of the stored bars the dividends and rolls that a file's reader took out of its own.

    They are not recorded as splits, since they change nobody's number of shares.
    """
    if bars.adjustments and (missing := missing_adjustments(transaction.bars, bars)):
        transaction.rewrite(rescaled(transaction.rows, missing))


def record_real_jumps(transaction: Transaction, days: Iterable[date]) -> None:
    """Record that the jumps into these days are real, unless a day has a split already."""
    if news := dict.fromkeys(days, 1.0):
        transaction.use_splits(news | transaction.record.splits)


def declare_split(transaction: Transaction, day: date, ratio: float) -> None:
    """Record a split that a person typed. It may be mistyped, so the bars must show its jump.

    A ratio of 1 withdraws the day's split, and declares that a jump into that day is real.
    """
    is_news = ratio != transaction.record.splits.get(day, 1.0)
    record_splits(transaction, {day: ratio})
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


def traded_bars(transaction: Transaction, today: date) -> Bars:
    """The stored bars in today's shares, and so without any split that is still to come."""
    bars = transaction.bars
    as_traded = partial(transaction.record.as_traded, day=max([today, *bars.day[-1:].tolist()]))
    if as_traded(1) == 1:
        return bars
    prices: dict[str, Any] = {n: np.vectorize(as_traded)(getattr(bars, n)) for n in PRICES}
    return replace(bars, **prices)


def adjust_rows(
    transaction: Transaction, rows: Rows, splits: Mapping[date, float], adjusted: Rows
) -> Rows:
    """Apply those of the splits that `rows` lack. The rows `adjusted` lack none."""
    if not splits:
        return rows
    bars, others = (
        to_bars(r, transaction.symbol, transaction.calendar, {}) for r in (rows, adjusted)
    )
    return rescaled(rows, splits_lacking(bars, splits, others))


def rescaled(rows: Rows, splits: Mapping[date, float]) -> Rows:
    rows = rows.copy()
    for day, ratio in splits.items():
        for name in PRICES:
            rows[name][rows["day"] < day_number(day)] /= ratio
    return rows
