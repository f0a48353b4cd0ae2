"""Whole processes: `bars` on 2.6 million real trades, and `positions` on a large fund."""

import csv
import gzip
import subprocess
import sys

from tests.benchmarks.rows import at_most, below, duration, in_turns
from tests.support.processes import COMMAND

GROUP_BY = """
import sys, polars as pl
price = pl.col("price")
ticks = pl.read_csv(sys.argv[1], schema_overrides={"price": pl.Float64})
bars = ticks.group_by("symbol", day=pl.from_epoch("time", "ms").dt.date())
print(bars.agg(low=price.min(), high=price.max(), close=price.last()).write_csv())
"""
HOLDINGS = 10_000


def bars_from(*command):
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    return {tuple(row[:2]): tuple(map(float, row[2:5])) for row in csv.reader(lines[1:])}


def positions_row(folder):
    lines = [
        'Fund Holdings as of,"Mar 14, 2025"\n',
        "Ticker,Name,Sector,Asset Class,Market Value,Weight (%),Notional Value,Shares,Price,"
        "Exchange,Currency,Market Currency",
    ]
    for n in range(1, HOLDINGS + 1):
        value = f'"{n * 12.5:,.2f}"'
        lines.append(f"S{n},FIRM {n} INC,Energy,Equity,{value},0.01,{value},{n},12.50,NYSE,USD,USD")
    (folder / "fund.csv").write_text("\n".join(lines) + "\n")

    def read():
        command = [*COMMAND, "positions", folder / "fund.csv"]
        out = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        total = sum(float(row["value"]) for row in csv.DictReader(out.splitlines()))
        assert total == 12.5 * HOLDINGS * (HOLDINGS + 1) / 2

    (seconds,) = in_turns(read, rounds=5)
    return below("`positions` on a fund's 10,000 holdings", seconds, 2, "s")


async def measure(data, folder):
    file = folder / "ticks.csv"
    file.write_bytes(gzip.decompress((data / "ticks" / "us_stocks_2013-10.csv.gz").read_bytes()))
    commands = [*COMMAND, "bars", file, "--no-guard"], [sys.executable, "-c", GROUP_BY, file]
    assert bars_from(*commands[0]) == bars_from(*commands[1])
    ours, peer = in_turns(*(lambda each=each: bars_from(*each) for each in commands), rounds=7)
    yield at_most(
        "`bars` on 2.6 million ticks, guard off", ours, "a polars group-by", peer, 2, duration
    )
    yield positions_row(folder)
