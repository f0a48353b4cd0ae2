"""`python -m tests.benchmarks [NAME...]`: measure, check the results, and print one table."""

import asyncio
import importlib
import logging
import os
import platform
import sys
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
    asyncio.run(measure(sys.argv[1:] or NAMES, data))


async def measure(names, data):
    for name in names:
        with TemporaryDirectory() as folder:
            async for row in importlib.import_module(f"{__package__}.{name}").measure(
                data, Path(folder)
            ):
                print(f"| {' | '.join(row)} |", flush=True)


main()
