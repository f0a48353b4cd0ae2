"""`intgarch.fit`, and its result for prices."""

import logging
from functools import cached_property
from typing import Any, overload

import numpy as np

from intgarch.files.frames import to_bars
from intgarch.forecasting import tables
from intgarch.forecasting.calibration import Calibration, calibrate_around
from intgarch.forecasting.forecast import Forecast
from intgarch.forecasting.interval_fit import IntervalFit
from intgarch.forecasting.jump_warnings import jump_warnings
from intgarch.forecasting.online import OnlineModel
from intgarch.forecasting.series import forecast_series
from intgarch.forecasting.summary import Table
from intgarch.interval.estimation import Estimate, Method, estimate
from intgarch.interval.intervals import Intervals, has_interval, intervals_before
from intgarch.market.bars import Bars, Floats, Mask, checked
from intgarch.market.breaks import explained_by, since_last_break
from intgarch.market.calendars.base import Days

log = logging.getLogger(__name__)

_REMEDY = "To settle it, give prices with an Adj Close or a Stock Splits column."


class Fit(IntervalFit):
    """The result of `intgarch.fit` on prices. Its arrays have an element for each of `days`."""

    def __init__(
        self, bars: Bars, intervals: Intervals, estimate: Estimate, *, restart: str | None = None
    ) -> None:
        super().__init__(intervals, estimate)
        self.bars, self._restart = bars, restart
        self.intervals = _one_a_day(intervals, has_interval(bars))

    @property
    def days(self) -> Days:
        """The days of all bars but the first."""
        return self.bars.day[1:]

    @property
    def h(self) -> Floats:
        """Each day's h, from the bars before it. A day with no range leaves it as it was."""
        return self._filtered.h[intervals_before(self.bars)]

    @property
    def return_volatility(self) -> Floats:
        """Each day's volatility of the close-to-close return, from the bars before it."""
        return forecast_series(self.bars, self._calibration).return_volatility[1:-1]

    def forecast(self) -> Forecast:
        """For the trading day after the last bar."""
        return self.online().forecast()

    def online(self) -> OnlineModel:
        """A model that stands at the last bar and takes new days. The fit stays as it is."""
        return OnlineModel(self.bars, self._calibration)

    @property
    def warnings(self) -> tuple[str, ...]:
        restart = [self._restart] if self._restart else []
        return *restart, *super().warnings, *jump_warnings(self.bars, _REMEDY)

    @cached_property
    def _calibration(self) -> Calibration:
        return calibrate_around(self.bars, self._estimate)

    @property
    def _subject(self) -> str:
        bars = self.bars
        return f"{bars.symbol}, {len(bars):,} days from {bars.day[0]} to {bars.day[-1]}"

    def _forecast_table(self) -> Table:
        return tables.forecast_table(self.forecast(), self.expected(1)[0])


@overload
def fit(  # type: ignore[overload-overlap]
    data: Intervals, order: tuple[int, int, int] = ..., *, method: Method = ...
) -> IntervalFit: ...
@overload
def fit(data: object, order: tuple[int, int, int] = ..., *, method: Method = ...) -> Fit: ...
def fit(
    data: Any, order: tuple[int, int, int] = (1, 1, 1), *, method: Method = "cls"
) -> IntervalFit:
    """Fit Int-GARCH(p,q,w) to `Bars`, to a frame that `to_bars` accepts, or to `Intervals`.

        h[t] = mu + Σ alpha[i]·|center[t−1−i]| + Σ beta[i]·radius[t−1−i] + Σ gamma[i]·h[t−1−i]

    `method` is the paper's conditional least squares, `cls`, or the quasi-likelihood `gamma`.
    Raises an `InputError` if the data cannot be used, and a `FitError` if the fit fails.

    >>> import intgarch
    >>> drawn = intgarch.simulate("I", 20_000, seed=1)  # beta is 0.0906
    >>> round(intgarch.fit(drawn.intervals).params.beta[0], 2)
    0.09
    """
    if isinstance(data, Intervals):
        result = IntervalFit(data, estimate(data, order, method))
    else:
        bars, restart = since_last_break(checked(data) if isinstance(data, Bars) else to_bars(data))
        intervals = Intervals.from_bars(bars)
        with explained_by(restart or _one_price_note(bars)):
            result = Fit(bars, intervals, estimate(intervals, order, method), restart=restart)
    for warning in result.warnings:
        log.warning("%s%s", f"{data.symbol}: " if isinstance(data, Bars) else "", warning)
    return result


def _one_price_note(bars: Bars) -> str | None:
    count = np.count_nonzero(bars.low == bars.high)
    return f"Bars with one price give no interval return, and there are {count}." if count else None


def _one_a_day(intervals: Intervals, has_one: Mask) -> Intervals:
    """The intervals, with an empty partial one put in for each day that has none."""
    if has_one.all():
        return intervals
    center, radius = np.zeros((2, len(has_one)))
    partial, split_sized = ~has_one, np.zeros(len(has_one), np.bool_)
    center[has_one], radius[has_one] = intervals.center, intervals.radius
    partial[has_one], split_sized[has_one] = intervals.partial, intervals.split_sized
    return Intervals(center, radius, partial, split_sized)
