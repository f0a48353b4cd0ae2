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
from intgarch.forecasting.online import OnlineModel
from intgarch.forecasting.series import forecast_series
from intgarch.forecasting.summary import Table
from intgarch.interval.estimation import Estimate, Method, estimate
from intgarch.interval.intervals import Intervals
from intgarch.market.bars import Bars, Floats, checked
from intgarch.market.calendars.base import Days
from intgarch.market.splits import split_ratio

log = logging.getLogger(__name__)

_JUMPS_NAMED = 5


class Fit(IntervalFit):
    """The result of `intgarch.fit` on prices. Its arrays have an element for each of `days`."""

    def __init__(self, bars: Bars, intervals: Intervals, estimate: Estimate) -> None:
        super().__init__(intervals, estimate)
        self.bars = bars

    @property
    def days(self) -> Days:
        """The days that have an interval return: those of all bars but the first."""
        return self.bars.day[1:]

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
        jumps = np.flatnonzero(self.intervals.split_sized).tolist()
        if not jumps:
            return super().warnings
        named = ", ".join(map(self._name_jump, jumps[:_JUMPS_NAMED]))
        more = f" and {len(jumps) - _JUMPS_NAMED} more" if len(jumps) > _JUMPS_NAMED else ""
        return (
            *super().warnings,
            f"The price jumps as if by a split on {named}{more}. Such a jump is kept out of the "
            "fit, but raises the next days' h as if real. If it is a split, give adjusted prices.",
        )

    def _name_jump(self, index: int) -> str:
        ratio = split_ratio(self.bars.full_bar(index), self.bars.full_bar(index + 1)) or 1.0
        return f"{self.days[index]} ({max(ratio, 1):g}:{max(1 / ratio, 1):g})"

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
        bars = data if isinstance(data, Bars) else to_bars(data)
        intervals = Intervals.from_bars(checked(bars))
        result = Fit(bars, intervals, estimate(intervals, order, method))
    for warning in result.warnings:
        log.warning("%s%s", f"{data.symbol}: " if isinstance(data, Bars) else "", warning)
    return result
