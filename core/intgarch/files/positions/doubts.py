"""Where a file's own numbers disagree with what was read.

These checks know no broker, so they also catch the misreading of a layout that nobody has seen.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product

from intgarch.files.positions.entries import Entry
from intgarch.files.positions.kinds import is_priced_per
from intgarch.files.positions.summaries import Stated
from intgarch.market.positions import Lot

# A total may include accrued interest, or be of prices a moment apart.
_SAME_TOTAL = 0.02
_MOST_OF_THE_WEIGHT = 0.9
# Shares are priced by the one or in pence, and Japan's funds by the ten thousand.
_USUAL_SIZES = 1, 0.01, 0.0001
_SAME_PRICE = 0.1


def about_rows(entries: Sequence[Entry], lots: Sequence[Lot], account: str | None) -> Iterator[str]:
    firsts: dict[tuple[str, str | None], Entry] = {}
    for entry, lot in zip(entries, lots, strict=True):
        size = entry.value_per_point
        if lot.kind != "security" or size is None or lot.currency not in (None, account):
            continue
        # A small value has too few digits to check.
        sizes = (lot.multiplier or 1, *_USUAL_SIZES)
        if abs(lot.value or 0) > 10 and not any(is_priced_per(entry, each) for each in sizes):
            yield (
                f"{entry.where} gives {lot.symbol} {size:.3g} times its quantity times its price. "
                "If it is no share, or is priced in another currency, say so in a column `type` "
                "or `currency`."
            )
        first = firsts.setdefault((lot.symbol, lot.currency), entry)
        prices = first.number("price") or 0, entry.number("price") or 0
        if not math.isclose(*prices, rel_tol=_SAME_PRICE):
            yield (
                f"{first.where} and {entry.where.lower()} value {lot.symbol} at different prices, "
                "so they may be two holdings. Give each its own name in a column `symbol`."
            )


def about_dates(entries: Sequence[Entry]) -> Iterator[str]:
    """Purchases add up to a holding, but their values are those of the day of each."""
    sides = (any(it.casefold() in ("buy", "sell") for it in entry.classes) for entry in entries)
    if all(sides) and len({it.cell("date") for it in entries if "value" in it.numbers}) > 1:
        yield "It seems to list trades, valued on their own days. Export the positions instead."


def about_weights(entries: Sequence[Entry]) -> Iterator[str]:
    weight = sum(abs(entry.number("weight") or 0.0) for entry in entries)
    is_percent = weight > 2 or "%" in entries[0].cell("weight")
    share = weight / 100 if is_percent else weight
    if 0 < share < _MOST_OF_THE_WEIGHT:
        yield f"Its weights add up to only {share:.0%}. Check that it lists every holding."


def about_totals(totals: Sequence[Stated], lots: Sequence[Lot]) -> Iterator[str]:
    """One of the totals, or all together, must be the book's: net or gross, with cash or not."""
    # A future's notional is in no total.
    if not totals or any(it.value is None or it.is_local or it.kind == "future" for it in lots):
        return
    read, stated = list(_sums(lots)), [each.amount for each in totals]
    pairs = product([*stated, sum(stated)], read)
    if not any(math.isclose(*pair, rel_tol=_SAME_TOTAL) for pair in pairs):
        label, amount, _ = max(totals, key=lambda each: abs(each.amount))
        yield (
            f"{label.rstrip(':')} is {amount:,.2f}, but the rows that were read add up to "
            f"{read[0]:,.2f}. Check that none is left out or counted twice."
        )


def _sums(lots: Sequence[Lot]) -> Iterator[float]:
    for some in lots, [lot for lot in lots if lot.kind != "cash"]:
        yield sum(lot.value or 0.0 for lot in some)
        yield sum(abs(lot.value or 0.0) for lot in some)
