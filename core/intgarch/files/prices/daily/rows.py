"""One symbol's daily rows as its source gave them, before they are cleaned."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from intgarch.market.bars import Bars, Floats, Integers, Mask
from intgarch.market.calendars import Calendar
from intgarch.market.calendars.base import Days
from intgarch.market.price_checks import SAME_PRICE

PRICES = ("open", "low", "high", "close")
NUMBERS = (*PRICES, "adj_close", "volume", "split", "divisor", "dividend", "missed")
FLAGS = ("partial", "real_jump")


@dataclass(frozen=True)
class DailyRows:
    """Columns of equal length. A number that the source does not give is NaN."""

    position: Integers
    """Where each row stands in the caller's own table, for its messages."""
    source: Integers
    """The number of the file that each row came from."""
    venue: Integers
    """A number that stands for the exchange, where a source gives each exchange its own row."""
    contract: Integers
    """A number that stands for the contract, in a future that is carried from one to the next."""
    day: Days
    open: Floats
    low: Floats
    high: Floats
    close: Floats
    adj_close: Floats
    volume: Floats
    split: Floats
    """The new shares for each old one from this day on: 0 or 1 if there was no split."""
    divisor: Floats
    """A cumulative factor, such as CRSP's, that prices are divided by to adjust them."""
    dividend: Floats
    """The cash for each share, on the first day that trades without it."""
    partial: Mask
    missed: Floats
    real_jump: Mask
    exported: Mask
    """The rows that `write_bars` wrote. They must come back unchanged, so no rule doubts them."""

    @classmethod
    def of(cls, count: int, columns: Mapping[str, Any]) -> Self:
        """Rows with these columns, and defaults for the others."""
        defaults: dict[str, Any] = dict.fromkeys(NUMBERS, np.full(count, np.nan))
        defaults |= dict.fromkeys(("source", "venue", "contract"), np.zeros(count, int))
        defaults["position"] = np.arange(count)
        defaults |= dict.fromkeys((*FLAGS, "exported"), np.zeros(count, bool))
        return cls(**{**defaults, **columns})

    def bars(self, symbol: str, calendar: Calendar) -> Bars:
        columns = self.day, self.low, self.high, self.close, self.partial
        # Columns that were left to their default share one array.
        copies: list[Any] = [each.copy() for each in columns]
        return Bars(
            symbol, calendar, *copies, missed=self.missed.copy(), real_jump=self.real_jump.copy()
        )

    def __len__(self) -> int:
        return len(self.day)

    def __getitem__(self, rows: slice | Mask | Integers) -> Self:
        return type(self)(**{name: column[rows] for name, column in vars(self).items()})


def previous(values: Floats) -> Floats:
    """Each row's predecessor's value, which is NaN for the first row."""
    return np.concatenate([[np.nan], values])[:-1]


def differ(prices: Floats, others: Floats) -> Mask:
    """Where two prices are both known and are not the same."""
    return np.abs(prices - others) > SAME_PRICE * others


def runs(mask: Mask) -> list[slice]:
    """The stretches of consecutive rows in which `mask` is true."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def share_nearby(mask: Mask, among: Mask, reach: int) -> Floats:
    """For each row, the share of the `among` rows within `reach` of it for which `mask` is true."""
    window, rows = np.ones(2 * reach + 1), slice(reach, reach + len(mask))
    hits, counts = (np.correlate(each, window, "full")[rows] for each in (mask & among, among))
    return np.asarray(hits / np.maximum(counts, 1))
