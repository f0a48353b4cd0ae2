"""The CSV that `simulate` writes and `fit` reads back. It holds intervals, not prices."""

import sys
from contextlib import suppress
from io import BufferedReader
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from intgarch.errors import InputError

if TYPE_CHECKING:
    from intgarch.interval.intervals import Intervals
    from intgarch.interval.simulation import Simulation

# No name here is one that the price reader knows, so `load` cannot take the file for prices.
_HEADER = b"step,center,radius,true_h"


def write_simulation(simulation: "Simulation", stream: TextIO) -> None:
    intervals, h = simulation
    rows = zip(intervals.center.tolist(), intervals.radius.tolist(), h.tolist(), strict=True)
    stream.write(f"{_HEADER.decode()}\n")
    stream.writelines(f"{step},{a!r},{b!r},{c!r}\n" for step, (a, b, c) in enumerate(rows, 1))


def read_simulation(path: Path) -> "Intervals | None":
    """The intervals, if `simulate` wrote this file. Any other is left unread, even in a pipe."""
    from intgarch.interval.intervals import Intervals

    lines = _lines(path)
    if not lines:
        return None
    lows, highs = [], []
    for number, line in enumerate(lines[1:], 2):
        try:
            center, radius = map(float, line.split(b",")[1:3])
        except ValueError:
            raise InputError(
                f"{path}, line {number}: there is no center and radius. Simulate the file again."
            ) from None
        lows.append(center - radius)
        highs.append(center + radius)
    return Intervals.from_bounds(lows, highs)


def _lines(path: Path) -> list[bytes]:
    if str(path) == "-":
        return _if_simulated(sys.stdin.buffer)
    # The price reader words the error for a file that cannot be read.
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return _if_simulated(stream)
    return []


def _if_simulated(stream: object) -> list[bytes]:
    if isinstance(stream, BufferedReader) and stream.peek().startswith(_HEADER):
        return stream.read().strip().splitlines()
    return []
