"""Both models fitted to one window of bars, and what stands in for them during warm-up."""

import math
from collections.abc import Iterator
from datetime import date

import msgspec
import numpy as np
from msgspec.structs import astuple, replace

from intgarch.errors import FitError
from intgarch.interval.estimation import MIN_DAYS, Estimate, estimate
from intgarch.interval.intervals import Intervals, intervals_before
from intgarch.interval.model import Params, check_order, filter_intervals
from intgarch.market.bars import Bars, Floats
from intgarch.market.breaks import since_last_break
from intgarch.market.recent import leading_unchanged
from intgarch.returns import LEAST_VOLATILITY, TYPICAL, ReturnModel
from intgarch.risk.tails import FAT_TAILS, Tails, fit_tails

_PAPER = Params(k=1.76, mu=0.0017, alpha=(0.038,), beta=(0.485,), gamma=(0.0,))
"""The medians of the paper's Table 2."""

_MU_PER_RADIUS = (1 - _PAPER.persistence) / _PAPER.k
# A vendor may give a fund a stray range now and then.
_RANGES_OF_A_FUND = 0.05

CLOSES_ONLY = (
    "It has one price a day, as a mutual fund does. The return is forecast from its closes. The "
    "paper's model describes a day's range, so its h, volatility and parameters are absent."
)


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
    closes_only: bool = False
    """The bars had no ranges, so `params` and `first_h` were not fitted and only stand in."""
    short_tails: Tails = FAT_TAILS
    """The tails of a short, which loses in a rise. Typical ones, if the fit was stored without."""

    @property
    def warming_up(self) -> bool:
        return not self.days

    def params_at(self, mean_radius: float) -> Params:
        """The paper's parameters. In warm-up, mu is set so that they match the radii so far."""
        if self.warming_up:
            return replace(self.params, mu=_MU_PER_RADIUS * max(mean_radius, LEAST_VOLATILITY))
        return self.params

    def first_h_at(self, mean_radius: float) -> float:
        return mean_radius / self.params.k if self.warming_up else self.first_h


WARM_UP = Calibration(_PAPER, math.nan, TYPICAL, FAT_TAILS, date.max, date.max, days=0)
"""The calibration to no days at all, which has typical parameters. It is never stored."""


def calibrate(bars: Bars, order: tuple[int, int, int] = (1, 1, 1)) -> Calibration:
    """Fit both models to the bars since the last break, or raise an `InputError` or `FitError`."""
    bars, _ = since_last_break(bars)
    if has_closes_only(bars):
        return calibrate_to_closes(bars, order)
    return calibrate_around(bars, estimate(bars, order))


def has_closes_only(bars: Bars) -> bool:
    """Whether the bars have next to no ranges, and yet move often enough to fit the return."""
    if np.count_nonzero(bars.low < bars.high) >= _RANGES_OF_A_FUND * len(bars):
        return False
    return bool(np.count_nonzero(np.abs(np.diff(bars.close)) > 0) >= MIN_DAYS - 1)


def calibrate_to_closes(bars: Bars, order: tuple[int, int, int]) -> Calibration:
    """The return model alone. Messages must hold a number for h, so typical parameters stand in."""
    h = float(np.nanmean(np.abs(np.diff(np.log(bars.close)))))
    p, q, w = check_order(order)
    weights = _PAPER.alpha + (0.0,) * (p - 1), _PAPER.beta + (0.0,) * (q - 1), (0.0,) * w
    params = Params(_PAPER.k, (1 - _PAPER.persistence) * h, *weights)
    return replace(_with_returns(bars, params, h, np.full(len(bars) - 1, h)), closes_only=True)


def calibrate_around(bars: Bars, paper: Estimate) -> Calibration:
    """`calibrate`, when the paper's model has already been fitted to these bars."""
    h = filter_intervals(paper.params, Intervals.from_bars(bars), paper.start).h
    return _with_returns(bars, paper.params, paper.start, h[intervals_before(bars)])


def _with_returns(bars: Bars, params: Params, first_h: float, h: Floats) -> Calibration:
    first, last = bars.bar(0), bars.bar(-1)
    skipped = leading_unchanged(bars)
    moving = bars[skipped:] if skipped else bars
    returns, shocks = TYPICAL.fit(moving, h[skipped:], params.k)
    tails, short_tails = fit_tails(shocks), fit_tails(-shocks)
    if not all(map(math.isfinite, _numbers((returns, tails, short_tails)))):
        raise FitError("The return model is not finite. Look for extreme prices in the data.")
    window = first.day, last.day, len(bars)
    return Calibration(params, first_h, returns, tails, *window, short_tails=short_tails)


def _numbers(value: object) -> Iterator[float]:
    if isinstance(value, msgspec.Struct):
        value = astuple(value)
    if isinstance(value, tuple):
        for each in value:
            yield from _numbers(each)
    elif isinstance(value, float):
        yield value
