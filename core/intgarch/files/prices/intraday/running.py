"""Each row of an intraday file, as the open bar that a feed would have had by the row's end."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from intgarch.files.prices.intraday.sorting import in_time_order
from intgarch.market.bars import Floats
from intgarch.market.calendars.base import Days


class RunningRows(NamedTuple):
    """One symbol's rows in time order. `low` and `high` are those of the row's day so far."""

    day: Days
    time: NDArray[np.int64]
    """The row's end in nanoseconds: the first moment at which all its prices were known."""
    low: Floats
    high: Floats
    price: Floats


def running_rows(batches: list[pl.DataFrame], bar_length: int | None) -> dict[str, RunningRows]:
    """By symbol. An intraday bar is taken to be stamped at its start."""
    rows = in_time_order(pl.concat(batches, how="diagonal"))
    if "low" not in rows.columns:
        rows = rows.with_columns(low="close", high="close")
    rows = rows.select(
        "symbol",
        pl.col("day").cast(pl.Date),
        pl.col("time") + (bar_length or 0),
        pl.col("low").cum_min().over("symbol", "day"),
        pl.col("high").cum_max().over("symbol", "day"),
        price=pl.col("close").fill_null((pl.col("low") + pl.col("high")) / 2),
    )
    return {
        symbol: RunningRows._make(each[name].to_numpy() for name in RunningRows._fields)
        for (symbol,), each in rows.partition_by("symbol", as_dict=True).items()
    }
