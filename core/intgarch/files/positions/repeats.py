"""Totals, and lots under their holding: the rows whose money other rows have listed."""

import math
import re
from collections.abc import Iterable, Sequence
from itertools import takewhile

from intgarch.errors import InputError
from intgarch.files.positions.entries import Entry
from intgarch.files.positions.lines import NAMES_A_TOTAL
from intgarch.files.positions.options import names_an_option

_TOTAL = re.compile(
    r"(?i)((grand|sub|account|portfolio|positions|overall|net|gross|long|short)[- ]?)?"
    r"(totals?|totale|totaal|totalt|summe|gesamt|合计|合計)"
    r"( (long|short|net|gross|value|portfolio))?:?"
    r"|(net|gross|long|short|total) (exposure|market value):?"
)
_FUND = re.compile(r"(?i)\btotal (stock|bond|return|world|market|intl|international)\b")
# These may be symbols too, so such a row is a total only if it adds up.
_LISTED_TOTALS = ("NET", "SUM")
_DATE = re.compile(r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{1,4}")


def without_repeats(entries: list[Entry], totals: list[Entry]) -> list[Entry]:
    """The rows that list a holding. Those that give a total join the `totals`."""
    kept: list[Entry] = []
    lots_end = 0
    for at, entry in enumerate(entries):
        if at < lots_end:
            continue
        if _is_total(entry, kept, entries, at):
            totals.append(entry)
        elif _DATE.fullmatch(entry.cell("symbol")):
            raise InputError(
                f"{entry.where} has a date for its symbol, but such rows do not add up to the "
                "holding above them. Export the positions without their lots."
            )
        else:
            kept.append(entry)
            lots_end = at + 1 + _count_lots(entries, at)
    return kept


def _count_lots(entries: list[Entry], at: int) -> int:
    """How many rows with a date or nothing for a name follow a holding and add up to it."""

    def is_lot(entry: Entry) -> bool:
        symbol = entry.cell("symbol")
        return bool(_DATE.fullmatch(symbol)) or not (symbol or entry.labels or entry.has_code)

    whole, total = entries[at].number("quantity"), 0.0
    for count, lot in enumerate(takewhile(is_lot, _after(entries, at)), 1):
        total += lot.number("quantity") or 0.0
        if whole and math.isclose(total, whole, rel_tol=1e-3):
            return count
    return 0


def _is_total(entry: Entry, above: list[Entry], entries: list[Entry], at: int) -> bool:
    symbol = entry.cell("symbol")
    if entry.has_code:
        return False
    if _TOTAL.fullmatch(symbol or next(filter(None, entry.columns.values()), "")):
        return True
    says_so = bool(NAMES_A_TOTAL.search(symbol or " ".join(entry.columns.values())))
    if says_so and not (symbol or entry.labels):
        return True
    if entry.lacks_quantity and "price" in entry.text:
        if says_so and not any(map(_FUND.search, entry.names)):
            return True

        # A group's line comes before or after its members. Only options stand under a ticker.
        def is_member(each: Entry) -> bool:
            is_option = names_an_option(each.cell("symbol"))
            return not each.lacks_quantity and (is_option or not symbol.isupper())

        for others in _after(entries, at), reversed(above):
            if _adds_up(entry, takewhile(is_member, others), fewest=1):
                return True
    is_nameless = not symbol and not (entry.labels and entry.number("quantity"))
    may_be = says_so or is_nameless or symbol.casefold().rstrip(":") in ("sum", "net", "gross")
    if not may_be or not _adds_up(entry, reversed(above), fewest=2):
        return False
    if symbol in _LISTED_TOTALS:
        raise InputError(
            f"{entry.where} could be the symbol {symbol}, or the total of the rows above it. "
            "Call a total `Total`, or move the position to the first row."
        )
    return True


def _after(entries: Sequence[Entry], at: int) -> Iterable[Entry]:
    return (entries[each] for each in range(at + 1, len(entries)))


def _adds_up(entry: Entry, others: Iterable[Entry], fewest: int) -> bool:
    """Whether its amount is the net or the gross sum of the first few of the `others`."""
    total, net, gross = entry.amount, 0.0, 0.0
    for count, each in enumerate(others, 1):
        net, gross = net + (each.amount or 0.0), gross + abs(each.amount or 0.0)
        if count >= fewest and total and min(abs(total - net), abs(total - gross)) <= 1e-5 * gross:
            return True
    return total == 0 and gross > 0 and abs(net) <= 1e-5 * gross
