"""Quotes that give only the side that changed, as MetaTrader's do."""

import polars as pl

from intgarch.files.cells.numbers import is_blank


class QuoteFiller:
    def __init__(self) -> None:
        self._latest = pl.DataFrame()

    def filled(self, batch: pl.DataFrame, bid: str, ask: str) -> pl.DataFrame:
        """The batch, with the blank side of each quote taken from its symbol's previous one."""
        sides = [batch[name].set(is_blank(batch[name]), None) for name in (bid, ask)]
        new = pl.DataFrame([batch["symbol"], *sides])
        quotes = pl.concat([self._latest, new], how="diagonal_relaxed")
        if any(side.has_nulls() for side in sides):
            quotes = quotes.with_columns(pl.col(bid, ask).forward_fill().over("symbol"))
            neither = sides[0].is_null() & sides[1].is_null()
            standing = quotes.tail(batch.height).select(bid, ask)
            batch = batch.with_columns(side.set(neither, None) for side in standing)
        self._latest = quotes.unique("symbol", keep="last")
        return batch
