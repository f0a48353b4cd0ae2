"""`python -m tests.faults`: a long round of faults. `make faults` runs it."""

import argparse
import asyncio
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.faults.round import run_round

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--faults", type=int, default=200)
parser.add_argument("--seed", type=int, default=1)
arguments = parser.parse_args()

with TemporaryDirectory() as folder:
    print(asyncio.run(run_round(Path(folder), arguments.faults, arguments.seed)))
