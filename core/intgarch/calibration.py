"""Both models fitted to one window of bars, and what stands in for them during warm-up."""

import math
from collections.abc import Iterator
from datetime import date

import msgspec

from intgarch.bars import Bars
from intgarch.errors import FitError
from intgarch.estimation import Estimate, estimate
from intgarch.intervals import Intervals
from intgarch.model import Params, filter_intervals
from intgarch.returns.fitting import fit_returns
from intgarch.returns.model import ReturnModel
from intgarch.returns.moves import moves_of, opening_range
from intgarch.risk import Tails, fit_tails

# The medians of the paper's Table 2.
_TYPICAL = Params(k=1.76, mu=1.0, alpha=(0.038,), beta=(0.485,), gamma=(0.0,))
_MU_PER_RADIUS = (1 - _TYPICAL.persistence) / _TYPICAL.k


class Calibration(msgspec.Struct, frozen=True):
    """All that a forecast needs beside the bars. It is stored as JSON, so the names must stay."""

    params: Params
    first_h: float
    """h before the first bar."""
    returns: ReturnModel
    tails: Tails
    first_day: date
    last_day: date
    days: int


def calibrate(bars: Bars, order: tuple[int, int, int] = (1, 1, 1)) -> Calibration:
    """Fit both models to all the bars. Raises an `InputError` or a `FitError` if that fails."""
    return calibrate_around(bars, estimate(bars, order))


def calibrate_around(bars: Bars, paper: Estimate) -> Calibration:
    """`calibrate`, when the paper's model has already been fitted to these bars."""
    h = filter_intervals(paper.params, Intervals.from_bars(bars), paper.start).h
    first, last = bars.bar(0), bars.bar(-1)
    start = opening_range(first, bars.bar(1))
    returns, standardized = fit_returns(moves_of(bars), start, h[:-1], paper.params.k)
    tails = fit_tails(standardized)
    if not all(map(math.isfinite, _numbers((returns, tails)))):
        raise FitError("The return model is not finite. Look for extreme prices in the data.")
    return Calibration(paper.params, paper.start, returns, tails, first.day, last.day, len(bars))


def warm_up_params(mean_radius: float) -> Params:
    """Typical weights, with mu such that the model expects the mean radius seen so far."""
    return msgspec.structs.replace(_TYPICAL, mu=_MU_PER_RADIUS * mean_radius)


def _numbers(value: object) -> Iterator[float]:
    if isinstance(value, msgspec.Struct):
        value = msgspec.structs.astuple(value)
    if isinstance(value, tuple):
        for each in value:
            yield from _numbers(each)
    elif isinstance(value, float):
        yield value
