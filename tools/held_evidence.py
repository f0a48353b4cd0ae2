"""The table in docs/serve.md: `python -m tools.held_evidence DATA_FOLDER [--write]`."""

import logging
import sys
from itertools import permutations
from pathlib import Path

import numpy as np

from intgarch.files import read_bars
from intgarch_stream.ledger.other_security import is_another_security
from intgarch_stream.ledger.rows import PRICES, Source, from_bars
from tools.evidence import write_tables

PAGE = Path(__file__).parents[1] / "docs" / "serve.md"
LENGTHS = {"5 days": 5, "21 days": 21, "250 days": 250, "From the first day": None}
TRIALS = 20
TWO_SOURCES = [
    ("dow/KO.csv", "stocks/KO.csv.gz"),
    ("dow/TRV.csv", "stocks/TRV.csv.gz"),
    ("dow/WMT.csv", "stocks/WMT.csv.gz"),
    ("daily/SPY.csv", "formats/stooq_spy.us.txt"),
    ("daily/GSPC.csv", "formats/tradingview_SPX_1D.csv"),
    ("daily/GSPC.csv", "markets/USA500IDXUSD_H1.csv.gz"),
    ("daily/AAPL.csv", "formats/yahoo_pre2017_unadjusted_with_splits_AAPL.csv"),
    ("daily/BTCUSD_investing.csv", "formats/cryptodatadownload_Binance_BTCUSDT_d.csv"),
    ("daily/BTCUSD_investing.csv", "markets/BTCUSD_M30.csv.gz"),
]
random = np.random.default_rng(0)


def rows_in(path):
    return from_bars(read_bars(path), Source.FILE)


def scaled(rows, factors, decimals=6):
    rows = rows.copy()
    for name in PRICES:
        rows[name] = np.maximum((rows[name] * factors).round(decimals), 10.0**-decimals)
    return rows


def after_a_dividend(rows, decimals=6):
    """A payment of 0.3% to 5%, which lowers every price before a random day."""
    before = np.arange(len(rows)) <= random.integers(len(rows))
    return scaled(rows, np.where(before, 1 - random.uniform(0.003, 0.05), 1), decimals)


def after_a_split(rows, decimals=6):
    before = np.arange(len(rows)) <= random.integers(len(rows))
    return scaled(rows, np.where(before, 1 / random.choice([1.5, 2, 4, 10, 0.1]), 1), decimals)


def corrected(rows):
    """One bar in twenty, and at least one, moved by up to 20%."""
    factors, count = np.ones(len(rows)), max(len(rows) // 20, 1)
    factors[random.choice(len(rows), count, replace=False)] = random.uniform(0.8, 1.2, count)
    return scaled(rows, factors)


def share_held(pairs, length, change=lambda rows: rows, trials=1):
    """Of files with `length` of the days that both series have, which end on a random day."""
    held = []
    for stored, other in pairs:
        other = other[np.isin(other["day"], stored["day"])]
        for _ in range(trials if len(other) >= (length or 250) else 0):
            end = random.integers(length or 250, len(other) + 1)
            file = change(other[end - (length or end) : end])
            held.append(is_another_security(stored, file))
    return f"{sum(held):,} of {len(held):,}"


def main(data):
    paths = sorted([*data.glob("daily/*.csv"), *data.glob("stocks/*.csv.gz")])
    series = list(map(rows_in, paths))
    same = [(each, each) for each in series]
    sources = [(rows_in(data / one), rows_in(data / other)) for one, other in TWO_SOURCES]
    cases = {
        "Another security's": (list(permutations(series, 2)), lambda rows: rows, 1),
        "Adjusted for a dividend": (same, after_a_dividend, TRIALS),
        "Adjusted for a split": (same, after_a_split, TRIALS),
        "The same, rounded to cents": (same, lambda rows: after_a_split(rows, 2), TRIALS),
        "With one bar in twenty corrected": (same, corrected, TRIALS),
        "From another vendor": (sources, lambda rows: rows, TRIALS),
    }
    return [["The new file is", *LENGTHS]] + [
        [name, *(share_held(pairs, length, change, trials) for length in LENGTHS.values())]
        for name, (pairs, change, trials) in cases.items()
    ]


if __name__ == "__main__":
    logging.disable()
    write_tables({"held": main(Path(sys.argv[1]))}, PAGE, "--write" in sys.argv)
