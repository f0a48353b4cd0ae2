"""The amounts in a file's summaries: its totals, its cash and its rates of exchange."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from intgarch.files.positions.amounts import is_amount, parse_amounts
from intgarch.files.positions.money import CODES, code_in, code_of, is_currency, mark_of
from intgarch.files.tables.base import Row
from intgarch.market.positions import Lot

_IN_A_CURRENCY = rf"(?: in)?[ (]*(?:{CODES}|Euro|[$€£])?\)?:?"
_TOTAL = re.compile(
    r"(?i)((total |net )?(account|portfolio) (value|total)|total (market )?(value|balance)"
    rf"|combined total|(gesamt)?depot(gesamt)?wert){_IN_A_CURRENCY}"
)
_CASH = re.compile(rf"(?i)(total )?cash( balance| (&|and) .{{1,20}}?)?{_IN_A_CURRENCY}")
_RATE = re.compile(rf"(?i)(exchange|fx) rate to ({CODES})")


class Stated(NamedTuple):
    label: str
    amount: float
    currency: str | None


class Summary(NamedTuple):
    totals: list[Stated]
    cash: list[Stated]
    rates: dict[str, float]


def summary_of(notes: Iterable[Row], decimal: str) -> Summary:
    totals, cash, rates = found = list[Stated](), list[Stated](), list[Stated]()
    for label, cell, currency in _labelled(notes):
        for pattern, stated in zip((_TOTAL, _CASH, _RATE), found, strict=True):
            if pattern.fullmatch(label) and (amount := parse_amounts([cell], decimal)[0]):
                marks = currency, mark_of(cell), code_in(label.upper()) or ""
                stated.append(Stated(label, amount, next(filter(is_currency, marks), None)))
    # A summary may give the same cash again, as a total or in other words.
    cash = [each for each in dict.fromkeys(cash) if each.label == cash[0].label]
    return Summary(totals, cash, {it.currency: it.amount for it in rates if it.currency})


def cash_lots(summary: Summary, lots: Sequence[Lot], account: str | None) -> list[Lot]:
    """The summary's cash, unless the tables list cash, which it would then repeat."""
    if any(lot.kind == "cash" for lot in lots):
        return []
    named = {lot.currency for lot in lots} | {each.currency for each in summary.cash} | {account}

    def lot(cash: Stated) -> Lot:
        code = cash.currency if len(named - {None}) > 1 else account
        rate = 1.0 if code in (None, account) else summary.rates.get(code or "")
        value = cash.amount * (rate or 1.0)
        return Lot(code or "Cash", "cash", value=value, currency=code, is_local=rate is None)

    return list(map(lot, summary.cash))


def _labelled(notes: Iterable[Row]) -> Iterator[tuple[str, str, str]]:
    """Each amount, with the words before it or above it, and any currency in its row."""
    header: Row = []
    for row in notes:
        if len(filled := [cell for cell in row if cell]) == 1:
            filled = [each.strip() for each in filled[0].rsplit(":", 1)]
        currency = code_of(next(filter(is_currency, filled), ""))
        is_label = filled and not (is_currency(filled[0]) or is_amount(filled[0]))
        if not any(map(is_amount, filled)):
            header = row
        elif len(filled) == 2 + bool(currency) and is_label:
            yield filled[0], next(filter(is_amount, filled)), currency
            header = []
        # A row of totals repeats the accounts above it.
        if header is not row and not "".join(filled).casefold().startswith("total"):
            pairs = zip(header, row, strict=False)
            yield from ((label, cell, currency) for label, cell in pairs if is_amount(cell))
