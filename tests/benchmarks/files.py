"""`intgarch bars` on 2.6 million real trades, beside a polars script. Both are whole processes."""

import csv
import gzip
import subprocess
import sys

from tests.benchmarks.rows import at_most, duration, in_turns
from tests.support.processes import COMMAND

GROUP_BY = """
import sys, polars as pl
price = pl.col("price")
ticks = pl.read_csv(sys.argv[1], schema_overrides={"price": pl.Float64})
bars = ticks.group_by("symbol", day=pl.from_epoch("time", "ms").dt.date())
print(bars.agg(low=price.min(), high=price.max(), close=price.last()).write_csv())
"""


def bars_from(*command):
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    return {tuple(row[:2]): tuple(map(float, row[2:5])) for row in csv.reader(lines[1:])}


async def measure(data, folder):
    file = folder / "ticks.csv"
    file.write_bytes(gzip.decompress((data / "ticks" / "us_stocks_2013-10.csv.gz").read_bytes()))
    commands = [*COMMAND, "bars", file, "--no-guard"], [sys.executable, "-c", GROUP_BY, file]
    assert bars_from(*commands[0]) == bars_from(*commands[1])
    ours, peer = in_turns(*(lambda each=each: bars_from(*each) for each in commands), rounds=7)
    yield at_most(
        "`bars` on 2.6 million ticks, guard off", ours, "a polars group-by", peer, 2, duration
    )
