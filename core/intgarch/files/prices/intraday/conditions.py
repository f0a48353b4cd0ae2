"""What a file's condition and correction codes say of its US stock trades."""

import re

import polars as pl

from intgarch.files.prices.parsing.price_file import PriceFile
from intgarch.market.conditions import Sale, sale_from_letters, sale_from_numbers

# TAQ's marks for a trade that was cancelled or wrong, and for the records that say so.
_FIRST_VOID_CORRECTION = 7
# An order is added, cancelled, modified or filled, or the book is reset. Its price is no trade's.
_BOOK_ACTIONS = r"^(?:[ACMFRN]|(?i:add|cancel|modify|update|delete|clear|quote))$"


def eligible(file: PriceFile, rows: pl.DataFrame) -> pl.DataFrame:
    """The trades that may set a price. `auction` and `corrected` mark the closing prints."""
    if "correction" in rows.columns:
        mark = pl.col("correction").str.strip_chars().cast(pl.Float64, strict=False)
        rows = file.skipped.without(rows, mark >= _FIRST_VOID_CORRECTION, "cancelled or corrected")
    if "action" in rows.columns and not file.layout.has_range:
        in_book = pl.col("action").str.strip_chars().str.contains(_BOOK_ACTIONS)
        rows = file.skipped.without(rows, in_book, "a change to the order book, and no trade")
    if "conditions" not in rows.columns or file.layout.has_range:
        return rows
    # Massive numbers its conditions, but TAQ's letters include digits too.
    name = file.layout.names[file.layout.details["conditions"]]
    numbered = name == "conditions" and not file.sample("conditions").str.contains("[A-Z@]").any()
    codes = rows["conditions"].fill_null("")
    sales = {each: _sale(each, numbered) for each in codes.unique()}

    def are(sale: Sale) -> pl.Series:
        return codes.is_in([each for each in sales if sales[each] is sale])

    rows = rows.with_columns(auction=are(Sale.CLOSING), corrected=are(Sale.CORRECTED_CLOSE))
    return file.skipped.without(rows, are(Sale.INELIGIBLE), "a trade whose conditions set no price")


def _sale(codes: str, numbered: bool) -> Sale:
    if numbered:
        return sale_from_numbers(map(int, re.findall(r"\d{1,4}", codes)))
    is_a_word = re.search(r"[a-z]|\w{5}", codes)
    return Sale.REGULAR if is_a_word else sale_from_letters(codes)
