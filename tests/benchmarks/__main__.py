"""`python -m tests.benchmarks [NAME...]`: measure, check the results, and print one table."""

import asyncio
import importlib
import logging
import os
import platform
import sys
import traceback
from pathlib import Path
from tempfile import TemporaryDirectory

NAMES = (
    "ticks",
    "ccxt_venue",
    "kafka",
    "decoding",
    "fitting",
    "files",
    "many_symbols",
    "portfolios",
    "books",
    "nightly",
    "live",
    "growth",
    "delays",
)


def main():
    data = Path(os.environ.get("INTGARCH_TEST_DATA", "../shared/data")).resolve()
    if not data.is_dir():
        sys.exit(f"There is no market data in {data}. Set INTGARCH_TEST_DATA.")
    print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores\n")
    print("| Work | intgarch | Beside | Result | Target | Met |\n|---|---|---|---|---|---|")
    logging.disable(logging.WARNING)  # notes on the data would break up the table
    failed = []
    for name in sys.argv[1:] or NAMES:
        try:
            asyncio.run(measure(name, data))
        except Exception:
            traceback.print_exc()
            failed.append(name)
    if failed:
        sys.exit(f"These benchmarks failed, and their rows are missing: {' '.join(failed)}")


async def measure(name, data):
    benchmark = importlib.import_module(f"{__package__}.{name}")
    with TemporaryDirectory() as folder:
        async for row in benchmark.measure(data, Path(folder)):
            print(f"| {' | '.join(row)} |", flush=True)


main()
