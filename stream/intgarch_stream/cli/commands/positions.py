"""`intgarch positions`: what the reader makes of a file of positions."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from intgarch_stream.cli.options.files import Decimal, Encoding, Sheet
from intgarch_stream.cli.output.terminal import print_csv

if TYPE_CHECKING:
    from intgarch.market.positions import Lot, Positions

_HEADER = ("symbol", "kind", "quantity", "value", "currency")


def positions(
    file: Annotated[
        Path, typer.Argument(help="A broker's or a fund's export; - is standard input.")
    ],
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
) -> None:
    """Print the holdings in a file of positions as CSV, with lots and accounts summed."""
    from intgarch.files.positions import read_positions

    book = read_positions(file, decimal=decimal, encoding=encoding, sheet=sheet)
    holdings: dict[tuple[str, str, str | None], list[tuple[float | None, float | None]]] = {}
    for lot in book.lots:
        value, currency = _value(lot, book)
        holdings.setdefault((lot.symbol, lot.kind, currency), []).append((lot.quantity, value))
    rows = (
        (symbol, kind, *map(_sum, zip(*amounts, strict=True)), currency)
        for (symbol, kind, currency), amounts in holdings.items()
    )
    print_csv(_HEADER, (dict(zip(_HEADER, row, strict=True)) for row in rows))


def _value(lot: "Lot", book: "Positions") -> tuple[float | None, str | None]:
    """With its currency. Where the file has no value, its own price gives one."""
    if lot.value is not None:
        return lot.value, lot.currency if lot.is_local else book.currency
    if lot.units is None or lot.price is None:
        return None, lot.currency
    if rate := book.rates.get(lot.currency or ""):
        return lot.units * lot.price * rate, book.currency
    return lot.units * lot.price, lot.currency


def _sum(amounts: Iterable[float | None]) -> str | None:
    """Unknown if any part is, and without the last digits, which adding makes up."""
    total = 0.0
    for amount in amounts:
        if amount is None:
            return None
        total += amount
    return f"{total:z.14g}"
