"""The paper's model fitted to intervals, with all that needs no prices and no dates."""

import math
from dataclasses import replace
from functools import cached_property
from statistics import NormalDist
from typing import Literal

import msgspec
import numpy as np

from intgarch.errors import InputError
from intgarch.forecasting import tables
from intgarch.forecasting.summary import Summary, Table
from intgarch.interval.estimation import Estimate, Method, inference
from intgarch.interval.estimation.diagnostics import Diagnostic, diagnose, measure_shocks
from intgarch.interval.intervals import Interval, Intervals
from intgarch.interval.model import (
    MAX_PERSISTENCE,
    Expected,
    Filtered,
    Params,
    filter_intervals,
    step_expected,
)
from intgarch.interval.theory import Moments
from intgarch.market.bars import Floats

_A_YEAR = 250


class StdErrors(msgspec.Struct, frozen=True):
    """The standard errors, laid out as `Params`. A parameter at its bound has `None`."""

    k: float | None
    mu: float | None
    alpha: tuple[float | None, ...]
    beta: tuple[float | None, ...]
    gamma: tuple[float | None, ...]


class IntervalFit:
    """The result of `intgarch.fit` on `Intervals`. Its arrays have an element for each interval."""

    def __init__(self, intervals: Intervals, estimate: Estimate) -> None:
        # `Fit` adds rows to `intervals` for days with no range, so statistics use `_fitted`.
        self.intervals = self._fitted = intervals
        self._estimate = estimate

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._subject}: {self.params}>"

    @property
    def params(self) -> Params:
        return self._estimate.params

    @property
    def method(self) -> Method:
        return self._estimate.method

    @property
    def converged(self) -> bool:
        """Always true, as a fit that does not converge raises a `FitError` instead."""
        return True

    @property
    def iterations(self) -> int:
        return self._estimate.iterations

    @property
    def at_bound(self) -> tuple[str, ...]:
        """The parameters that sit at their lower bound, such as `gamma[1]`."""
        return self._estimate.at_bound

    @property
    def capped(self) -> bool:
        """Whether the data asked for a persistence above 0.999, and it was held there."""
        return self._estimate.capped

    @cached_property
    def covariance(self) -> Floats:
        """The estimates' covariance, in the order of `params.by_name()`. NaN means undefined."""
        return inference.covariance(self._estimate, self._fitted)

    @property
    def std_errors(self) -> StdErrors:
        k, mu, *rest = self._errors_by_name.values()
        p, q, _ = self.params.order
        return StdErrors(k, mu, tuple(rest[:p]), tuple(rest[p : p + q]), tuple(rest[p + q :]))

    def confidence_intervals(self, level: float = 0.95) -> dict[str, Interval | None]:
        """Normal intervals by parameter name, cut off at 0."""
        if not 0 < level < 1:
            raise InputError(f"The level must lie between 0 and 1, such as 0.95, not {level}.")
        z, values = NormalDist().inv_cdf((1 + level) / 2), self.params.by_name()
        return {
            name: None
            if error is None
            else Interval(max(values[name] - z * error, 0.0), values[name] + z * error)
            for name, error in self._errors_by_name.items()
        }

    @property
    def h(self) -> Floats:
        """Each interval's h, from the intervals before it."""
        return self._filtered.h[:-1]

    @property
    def volatility(self) -> Floats:
        """Each interval's H, `h·√(1+k)`."""
        return self.h * self.params.volatility_per_h

    @property
    def residuals(self) -> Intervals:
        """Each interval over its h: the centers estimate ε and the radii η."""
        seen = self.intervals
        return replace(seen, center=seen.center / self.h, radius=seen.radius / self.h)

    def diagnostics(self) -> dict[str, Diagnostic]:
        """Means, variances and Ljung-Box tests of `center`, `abs_center` and `radius` residuals."""
        return diagnose(self.residuals[self.intervals.ordinary], self.params.k)

    def moments(self, shocks: Literal["paper", "measured"] = "paper") -> Moments:
        """The fitted model's moments, with the paper's shocks or the residuals' own variances.

        Real radii vary far less than a Gamma(k, 1), so often only `measured` gives an ACF.
        """
        if shocks == "paper":
            return Moments(self.params)
        if shocks == "measured":
            return Moments(self.params, measure_shocks(self.residuals[self.intervals.ordinary]))
        raise InputError(f"There are no shocks called {shocks!r}. Choose paper or measured.")

    def expected(self, days: int) -> list[Expected]:
        """h, H and the interval for each of the next `days` trading days."""
        if days < 1:
            raise InputError(f"Forecasts reach 1 day ahead or more, not {days}.")
        params, lags, found = self.params, self._filtered.lags, []
        for days_ahead in range(1, days + 1):
            h = lags.h[0]
            interval = Interval(-params.k * h, params.k * h)
            found.append(Expected(days_ahead, h, h * params.volatility_per_h, interval))
            lags = step_expected(params, lags)
        return found

    @property
    def warnings(self) -> tuple[str, ...]:
        """What a reader of this fit should know. `intgarch.fit` also logs each."""
        found = []
        if self.capped:
            found.append(
                f"The data ask for a persistence of 1 or more, so it was held at {MAX_PERSISTENCE}."
                " Tomorrow's forecast is usable; those far ahead and the long-run mean are not."
                " Fit a longer period, or try the method gamma."
            )
        if len(self._fitted) < _A_YEAR - 1:
            found.append(
                f"{len(self._fitted)} interval returns are less than a year's, so the estimates"
                " are rough. Give more history if there is any."
            )
        if partial := np.count_nonzero(self._fitted.partial):
            found.append(f"Interval returns that touch a partial day were not fitted: {partial}.")
        return tuple(found)

    def summary(self) -> Summary:
        """The estimates, diagnostics, moments and forecast. Print it, or show it in a notebook."""
        title = f"Int-GARCH{self.params.order} fit of {self._subject}"
        shown = [
            tables.parameter_table(self._estimate, self.covariance, self.confidence_intervals()),
            tables.residual_table(self.diagnostics()),
            tables.moment_table(self.moments(), self._filtered.h[:-1], self._fitted),
            self._forecast_table(),
        ]
        return Summary(title, tables.how_fitted(self._estimate), shown, self.warnings)

    @property
    def _subject(self) -> str:
        return f"{len(self._fitted):,} intervals"

    def _forecast_table(self) -> Table:
        return tables.expected_table(self.expected(1))

    @property
    def _errors_by_name(self) -> dict[str, float | None]:
        variances = zip(self.params.by_name(), np.diag(self.covariance).tolist(), strict=True)
        return {name: None if math.isnan(each) else math.sqrt(each) for name, each in variances}

    @cached_property
    def _filtered(self) -> Filtered:
        return filter_intervals(self.params, self._fitted, self._estimate.start)
