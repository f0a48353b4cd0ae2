"""The echo: companies report on the same weekday each quarter, so wild days foretell new ones.

A day's excess is how far its true range stood above the recent average. Its trace is that
excess plus half of the trace 52 weeks before. The echo of a day adds up the traces that lie a
whole number of quarters before it, and is squared, since one wild day alone foretells little.
"""

from functools import lru_cache

import msgspec
import numpy as np
from numpy.typing import NDArray

from intgarch.assumptions import ECHO_AVERAGE_DECAY, ECHO_THRESHOLD, LARGEST_ECHO, LARGEST_EXCESS
from intgarch.market.bars import Floats, Mask
from intgarch.recursion import recurse_where
from intgarch.returns.moves import TINY

Numbers = NDArray[np.int64]

_QUARTER, _YEAR = 91, 364
# A date drifts a day or two earlier each year, and is then put back by a week.
_YEAR_AND_WEEK = _YEAR + 7
_HALF_LAGS = (_QUARTER, 2 * _QUARTER, 3 * _QUARTER, _YEAR_AND_WEEK)
"""Traces this many days before count half as much as the one a year before."""

# Traces are whole numbers of these steps, so that each fits in one byte.
_STEPS = 60
# A close looks up the squared echo by its size in half steps, which is quicker than computing it.
_SQUARES = [min(half_steps / 2 / _STEPS, LARGEST_ECHO) ** 2 for half_steps in range(6 * 256)]


class EchoMemory(msgspec.Struct, frozen=True, gc=False):
    average: float
    """The recent average of the true range."""
    traces: bytes
    """A byte for each of the last 371 calendar days, up to that of the last bar."""


def first_memory(start: float) -> EchoMemory:
    return EchoMemory(start, bytes(_YEAR_AND_WEEK))


def step(memory: EchoMemory, days_later: int, true_range: float | None) -> EchoMemory:
    """Take a bar that comes `days_later` than the last. An unchanged day has no true range."""
    traces, average = bytearray(memory.traces), memory.average
    for _ in range(days_later):
        traces.append(traces[-_YEAR] // 2)
    if true_range is not None:
        excess = min(max(true_range / (average + TINY) - ECHO_THRESHOLD, 0.0), LARGEST_EXCESS)
        traces[-1] += round(_STEPS * excess)
        average = ECHO_AVERAGE_DECAY * average + (1 - ECHO_AVERAGE_DECAY) * true_range
    return EchoMemory(average, bytes(traces[-_YEAR_AND_WEEK:]))


def echoes_ahead(memory: EchoMemory, days_later: tuple[int, ...]) -> list[float]:
    """The squared echo of each day that comes so many calendar days after the last bar."""
    traces = memory.traces + b"\0"
    return [
        _SQUARES[2 * traces[year] + traces[first] + traces[second] + traces[third] + traces[fourth]]
        for year, first, second, third, fourth in _places(days_later)
    ]


@lru_cache(maxsize=256)
def _places(days_later: tuple[int, ...]) -> list[list[int]]:
    """Where each day's five traces lie. One that is still to come lies just past the end."""
    last, lags = _YEAR_AND_WEEK - 1, (_YEAR, *_HALF_LAGS)
    return [[min(last + later - lag, last + 1) for lag in lags] for later in days_later]


class Traces:
    """What `step` remembers, for a whole series at once. Days are numbered from any origin."""

    def __init__(self, days: Numbers, true_range: Floats, unchanged: Mask, start: float) -> None:
        averages = recurse_where(
            ~unchanged, (1 - ECHO_AVERAGE_DECAY) * true_range, ECHO_AVERAGE_DECAY, start
        )
        ratios = true_range / (np.append(start, averages[:-1]) + TINY)
        excesses = np.clip(ratios - ECHO_THRESHOLD, 0, LARGEST_EXCESS) * ~unchanged
        # The first element is never written, and stands for any day that has no trace.
        self._origin = int(days[0]) - _YEAR_AND_WEEK - 1
        self._traces = traces = np.zeros(days[-1] - self._origin + 1, np.int64)
        traces[days - self._origin] = np.round(_STEPS * excesses)
        for first in range(_YEAR, len(traces), _YEAR):
            year = traces[first : first + _YEAR]
            year += traces[first - _YEAR :][: len(year)] // 2
        latest = traces[-_YEAR_AND_WEEK:].astype(np.uint8).tobytes()
        self.memory = EchoMemory(float(averages[-1]), latest)

    def echoes(self, days: Numbers, known_until: Numbers) -> Floats:
        """The squared echo of each day, as seen from the bar of the day `known_until`."""

        def before(lag: int) -> Numbers:
            return self._traces[np.where(days - lag <= known_until, days - lag - self._origin, 0)]

        total = before(_YEAR) + sum(map(before, _HALF_LAGS)) / 2
        return np.minimum(total / _STEPS, LARGEST_ECHO) ** 2
