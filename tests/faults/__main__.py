"""`python -m tests.faults`: two long rounds of faults, side by side. `make faults` runs it."""

import argparse
import asyncio
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.faults.live import run_live_round
from tests.faults.replayed import run_replayed_round


def run(round_, faults, seed):
    with TemporaryDirectory() as folder:
        return asyncio.run(round_(Path(folder), faults, seed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=500, help="half of them go to each round")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    half = arguments.faults // 2
    with ProcessPoolExecutor(2) as pool:
        rounds, counts = (run_replayed_round, run_live_round), (half, arguments.faults - half)
        for line in pool.map(run, rounds, counts, [arguments.seed] * 2):
            print(line)
