"""Each symbol's and day's low, high and close, from a stream of intraday rows in any order."""

from collections.abc import Iterable

import polars as pl

from intgarch.files.prices.intraday.sorting import in_time_order

_PARTS_BEFORE_MERGING = 64


def aggregate_days(batches: Iterable[pl.DataFrame]) -> pl.DataFrame | None:
    """`symbol`, `day`, `low`, `high`, `close` and its `time`, or None if there are no rows."""
    parts = []
    for rows in filter(len, batches):
        if "low" not in rows.columns:
            rows = rows.with_columns(low="close", high="close")
        if rows["close"].has_nulls():
            rows = rows.with_columns(time=pl.col("time") * pl.col("close").is_not_null())
        parts.append(_merged(rows))
        # Merging only when the new rows outnumber the merged ones keeps the total time linear.
        if len(parts) > _PARTS_BEFORE_MERGING and len(parts) * parts[-1].height > parts[0].height:
            parts = [_merged(pl.concat(parts, how="diagonal"))]
    if not parts:
        return None
    days = _merged(pl.concat(parts, how="diagonal"))
    if "venue" in days.columns:
        # A day's close is that of its busiest venue.
        days = days.sort(pl.col("close").is_not_null(), "volume", "time", "sequence")
        days = days.group_by("symbol", "day").agg(
            pl.min("low"), pl.max("high"), pl.last("close", "time")
        )
    return days.select("symbol", pl.col("day").cast(pl.Date), "low", "high", "close", "time")


def _merged(rows: pl.DataFrame) -> pl.DataFrame:
    by_venue = "venue" in rows.columns and "volume" in rows.columns
    return (
        in_time_order(rows)
        .group_by("symbol", "day", *["venue"] * by_venue)
        .agg(
            pl.min("low"),
            pl.max("high"),
            pl.col("close", "time", "sequence").last(),
            *[pl.sum("volume")] * by_venue,
        )
    )
