"""`intgarch.fit` and `fit_all`, and their result for prices."""

import copy
import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from os import PathLike
from typing import Any, overload

import numpy as np
from msgspec.structs import asdict, force_setattr
from numpy.typing import NDArray

from intgarch.errors import InputError
from intgarch.files.events import with_events
from intgarch.files.prices.frames import UNNAMED_FRAME, for_each, to_all_bars, to_bars
from intgarch.forecasting import tables
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.calibration import (
    CLOSES_ONLY,
    Calibration,
    calibrate_around,
    calibrate_to_closes,
    has_closes_only,
)
from intgarch.forecasting.forecast import Forecast
from intgarch.forecasting.interval_fit import IntervalFit
from intgarch.forecasting.online import OnlineModel
from intgarch.forecasting.price_warnings import holiday_warnings, jump_warnings
from intgarch.forecasting.ranges import Range, RangeQuestion, price_range
from intgarch.forecasting.saved import damaged, read_fit, write_fit
from intgarch.forecasting.series import event_mask, forecast_series
from intgarch.forecasting.summary import Summary, Table
from intgarch.interval.estimation import Estimate, Method, estimate
from intgarch.interval.intervals import Intervals, has_interval, intervals_before
from intgarch.market.bars import Bars, Floats, Mask, checked
from intgarch.market.breaks import explained_by, since_last_break
from intgarch.market.calendars.base import Days
from intgarch.market.day_table import DayTable
from intgarch.market.joining import joined
from intgarch.risk.measure import symbol_risk
from intgarch.risk.question import Question
from intgarch.risk.results import Risk, Side

log = logging.getLogger(__name__)

_REMEDY = "To settle it, give prices with an Adj Close or a Stock Splits column."


class Fit(IntervalFit, DayTable):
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

    @property
    def has_event(self) -> Mask:
        """Whether each day had one of the known events."""
        return event_mask(self.bars, self._calibration)

    def summary(self) -> Summary:
        """The forecast first, its horizons and its prices, then the estimates and diagnostics."""
        summary = self._summary_of_estimates()
        *estimates, forecast = summary.tables
        made = self.forecast()
        prices = tables.price_tables(made, float(self.bars.close[-1]))
        summary = replace(
            summary, tables=[forecast, tables.horizon_table(made), *prices, *estimates]
        )
        if not self.bars.events:
            return summary
        events = tables.event_table(self.bars.events, self._calibration.returns)
        return replace(summary, tables=[*summary.tables, events])

    def forecast(self) -> Forecast:
        """For the trading day after the last bar."""
        return self.online().forecast()

    def risk(
        self,
        *,
        level: float = 99,
        days: int = 1,
        side: Side | None = None,
        value: float | None = None,
    ) -> Risk:
        """VaR and ES at a level from 90 to 99.9%, over 1 to 250 days, for a long or a short.

        With the position's `value`, they come in money too. A negative value is a short.
        """
        asset = asset_of(self.bars, self._calibration)
        assert asset is not None
        return symbol_risk(asset, Question(level, days), side, value)

    def range(self, *, level: float = 95, days: int = 1, price: float | None = None) -> Range:
        """How low and how high the price may go, at a level from 50 to 99.9%, in 1 to 250 days.

        With a `price`, such as a stop, it also gives the probability that this is touched.
        """
        asset = asset_of(self.bars, self._calibration)
        assert asset is not None
        return price_range(asset, float(self.bars.close[-1]), RangeQuestion(level, days, price))

    def online(self, data: object = None) -> OnlineModel:
        """A model that stands at the last bar and takes new days. The fit stays as it is.

        With `data`, which is `Bars` or a frame, the model has taken its days already. They may
        overlap the fit's own, and then replace them.
        """
        bars = self.bars
        if data is not None:
            symbol = None if bars.symbol == UNNAMED_FRAME else bars.symbol
            later = (
                data
                if isinstance(data, Bars)
                else to_bars(data, symbol=symbol, calendar=bars.calendar)
            )
            bars = joined(bars, checked(later))
            recent, restart = since_last_break(bars)
            for warning in restart, *jump_warnings(recent, _REMEDY):
                if warning and warning not in self.warnings:
                    log.warning("%s: %s", bars.symbol, warning)
        return OnlineModel(bars, self._calibration)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its bars as JSON, for `intgarch.load_fit`."""
        estimate = None if self._calibration.closes_only else self._estimate
        write_fit(path, self.bars, estimate, self._calibration, self._restart)

    @property
    def warnings(self) -> tuple[str, ...]:
        restart = [self._restart] if self._restart else []
        of_prices = *jump_warnings(self.bars, _REMEDY), *holiday_warnings(self.bars)
        return *restart, *self._warnings_of_estimates(), *of_prices

    def _summary_of_estimates(self) -> Summary:
        return super().summary()

    def _warnings_of_estimates(self) -> tuple[str, ...]:
        return super().warnings

    @cached_property
    def _calibration(self) -> Calibration:
        return calibrate_around(self.bars, self._estimate)

    def _columns(self) -> dict[str, NDArray[Any]]:
        """A row for every bar, so that the frame is as long as the prices."""
        daily, h, volatility = (
            np.append(np.nan, each) for each in (self.return_volatility, self.h, self.volatility)
        )
        losses = {name: tail * daily for name, tail in asdict(self._calibration.tails).items()}
        figures = {"h": h, "volatility": volatility, "return_volatility": daily}
        return {"day": self.bars.day, **figures, **losses}

    @property
    def _subject(self) -> str:
        bars = self.bars
        return f"{bars.symbol}, {len(bars):,} days from {bars.day[0]} to {bars.day[-1]}"

    def _forecast_table(self) -> Table:
        return tables.forecast_table(self.forecast(), self.expected(1)[0])


class ClosesFit(Fit):
    """The fit of prices that have only closes. Each of the paper's figures is NaN."""

    def __init__(
        self, bars: Bars, calibration: Calibration, method: Method, restart: str | None
    ) -> None:
        # `Params` refuses NaN from any other caller.
        absent = copy.copy(calibration.params)
        for name, value in asdict(absent).items():
            force_setattr(absent, name, (np.nan,) * len(value) if np.ndim(value) else np.nan)
        estimate = Estimate(absent, np.nan, method, iterations=0, at_bound=(), capped=False)
        super().__init__(bars, Intervals.from_bars(bars), estimate, restart=restart)
        self._calibration = calibration
        self.covariance = np.full((len(absent.by_name()),) * 2, np.nan)

    @property
    def converged(self) -> bool:
        return False

    @property
    def residuals(self) -> Intervals:
        raise InputError(f"{self.bars.symbol}: {CLOSES_ONLY}")

    def _summary_of_estimates(self) -> Summary:
        title = f"Fit of {self._subject}"
        return Summary(title, "The return model alone", [self._forecast_table()], self.warnings)

    def _warnings_of_estimates(self) -> tuple[str, ...]:
        return (CLOSES_ONLY,)


@overload
def fit(  # type: ignore[overload-overlap]
    data: Intervals, order: tuple[int, int, int] = ..., *, method: Method = ...
) -> IntervalFit: ...
@overload
def fit(
    data: object, order: tuple[int, int, int] = ..., *, method: Method = ..., events: object = ...
) -> Fit: ...
def fit(
    data: Any,
    order: tuple[int, int, int] = (1, 1, 1),
    *,
    method: Method = "cls",
    events: object = None,
) -> IntervalFit:
    """Fit Int-GARCH(p,q,w) to `Bars`, to a frame that `to_bars` accepts, or to `Intervals`.

        h[t] = mu + Σ alpha[i]·|center[t−1−i]| + Σ beta[i]·radius[t−1−i] + Σ gamma[i]·h[t−1−i]

    `method` is the paper's conditional least squares, `cls`, or the quasi-likelihood `gamma`.
    `events` is a path or a frame of dates such as earnings, for `return_volatility` and the VaR.
    Raises an `InputError` if the data cannot be used, and a `FitError` if the fit fails.

    >>> import intgarch
    >>> drawn = intgarch.simulate("I", 20_000, seed=1)  # beta is 0.0906
    >>> round(intgarch.fit(drawn.intervals).params.beta[0], 2)
    0.09
    """
    if isinstance(data, Intervals):
        if events is not None:
            raise InputError("Intervals have no days, so they can have no events. Give prices.")
        result = IntervalFit(data, estimate(data, order, method))
    else:
        bars = checked(data) if isinstance(data, Bars) else to_bars(data)
        bars, restart = since_last_break(with_events(bars, events))
        if has_closes_only(bars):
            result = ClosesFit(bars, calibrate_to_closes(bars, order), method, restart)
        else:
            intervals = Intervals.from_bars(bars)
            with explained_by(restart or _one_price_note(bars)):
                result = Fit(bars, intervals, estimate(intervals, order, method), restart=restart)
    for warning in result.warnings:
        log.warning("%s%s", f"{data.symbol}: " if isinstance(data, Bars) else "", warning)
    return result


def fit_all(
    data: Any,
    order: tuple[int, int, int] = (1, 1, 1),
    *,
    method: Method = "cls",
    events: object = None,
) -> dict[str, Fit]:
    """Fit each symbol of a frame that `to_all_bars` accepts, or each of a list or dict of `Bars`.

    A symbol that cannot be fitted is logged as an error and left out, unless none is left.
    """
    given = list(data.values()) if isinstance(data, Mapping) else data
    if isinstance(given, list | tuple) and all(isinstance(each, Bars) for each in given):
        series = {bars.symbol: bars for bars in given}
    else:
        series = to_all_bars(data)
    if events is not None:
        from intgarch.files.events.reader import read_events

        events = [each if len(series) == 1 else each.named(series) for each in read_events(events)]
    return for_each(series, lambda _, bars: fit(bars, order, method=method, events=events))


def load_fit(path: str | PathLike[str]) -> Fit:
    """The fit that `Fit.save` wrote. Nothing is estimated again."""
    saved = read_fit(path)
    try:
        bars = saved.to_bars()
        if saved.estimate is None:
            loaded: Fit = ClosesFit(bars, saved.calibration, "cls", saved.restart)
        else:
            loaded = Fit(bars, Intervals.from_bars(bars), saved.estimate, restart=saved.restart)
            loaded._calibration = saved.calibration
        made = loaded.forecast()
    except (ValueError, LookupError, ArithmeticError, TypeError) as error:
        raise damaged(path, str(error).rstrip(".")) from None
    if saved.estimate and saved.estimate.params != saved.calibration.params:
        raise damaged(path, "its two copies of the parameters differ")
    paper = () if saved.calibration.closes_only else (made.volatility,)
    figures = *paper, made.return_volatility, *made.var.values(), *made.es.values()
    if not all(0 < each < np.inf for each in figures):
        raise damaged(path, "its forecast is not finite and positive")
    if not saved.calibration.returns.excursions.are_ordered:
        raise damaged(path, "its lows and highs are out of order")
    return loaded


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
