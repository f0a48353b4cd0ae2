"""What a summary says about a fit. It is all ASCII, so that any console can print it."""

import math
from collections.abc import Callable

import numpy as np

from intgarch.forecasting.forecast import Forecast
from intgarch.forecasting.ranges import price_text
from intgarch.forecasting.summary import Table
from intgarch.interval.estimation import Estimate
from intgarch.interval.estimation.diagnostics import LJUNG_BOX_LAGS, Diagnostic
from intgarch.interval.intervals import Interval, Intervals
from intgarch.interval.model import Expected
from intgarch.interval.theory import Moments, Undefined
from intgarch.market.bars import Floats
from intgarch.market.events import Events
from intgarch.returns import ReturnModel
from intgarch.wording import plain_loss

_METHODS = {"cls": "Conditional least squares", "gamma": "Gamma quasi-likelihood"}
_RESIDUALS = {"center": "center / h", "abs_center": "|center| / h", "radius": "radius / h"}
_PAPERS_H, _INTERVAL = "volatility (the paper's H)", "expected interval, +/-"

_Figure = tuple[float, float | None]
"""For one day, and annualized if that has a meaning."""


def how_fitted(fit: Estimate) -> str:
    iterations = f"{fit.iterations} iteration{'s' * (fit.iterations > 1)}"
    return f"{_METHODS[fit.method]}, converged in {iterations}"


def expected_table(days: list[Expected]) -> Table:
    rows = [
        (str(each.days_ahead), *map(_number, (each.h, each.volatility, each.interval.high)))
        for each in days
    ]
    return Table(("Days ahead", "h", "volatility (H)", "interval, +/-"), rows)


def forecast_table(forecast: Forecast, expected: Expected) -> Table:
    rows = _forecast_rows(forecast, expected, plain_loss)
    note = (
        "VaR and expected shortfall are plain percentages of a position. The rest is in log "
        f"returns, with {forecast.days_per_year} days a year. "
        "Size positions on return_volatility, which is that of the close-to-close return. The "
        "paper's H describes the interval, and is usually higher."
    )
    return _forecast_table(forecast, list(rows.items()), note)


def piped_forecast_table(forecast: Forecast, expected: Expected) -> Table:
    """The rows that `intgarch fit` gives a pipe. Scripts read them by position, so none moves."""
    rows = _forecast_rows(forecast, expected)
    losses = (f"{name} {level}%" for name in ("VaR", "expected shortfall") for level in (95, 99))
    names = _PAPERS_H, _INTERVAL, "return_volatility", *losses
    note = (
        f"In log returns, with {forecast.days_per_year} days a year. H describes the interval; for "
        "the close-to-close return, use return_volatility."
    )
    return _forecast_table(forecast, [(name, rows[name]) for name in names], note)


def horizon_table(forecast: Forecast) -> Table:
    rows = []
    for days, volatility in forecast.return_volatility_over.items():
        yearly = volatility * math.sqrt(forecast.days_per_year / int(days))
        rows.append((f"{days} trading days", f"{volatility:.2%}", f"{yearly:.1%}"))
    return Table(("Volatility over the next", "in all", "annualized"), rows)


def price_tables(forecast: Forecast, close: float) -> list[Table]:
    """The day's lows and highs, or no table if the forecast has none."""
    if not (forecast.low_price and forecast.high_price):
        return []
    rows = [
        (
            f"{level}% of days",
            *(price_text(each, close) for each in (low, forecast.high_price[level])),
        )
        for level, low in forecast.low_price.items()
    ]
    note = f"The last close was {price_text(close, close)}. Each price holds that often by itself."
    return [Table(("Low and high, on", "low stays above", "high stays below"), rows, note)]


def _forecast_rows(
    forecast: Forecast, expected: Expected, shown: Callable[[float], float] = float
) -> dict[str, _Figure]:
    return {
        "return_volatility": (forecast.return_volatility, forecast.return_volatility_annualized),
        **{f"VaR {level}%": (shown(loss), None) for level, loss in forecast.var.items()},
        **{
            f"expected shortfall {level}%": (shown(loss), None)
            for level, loss in forecast.es.items()
        },
        _PAPERS_H: (forecast.volatility, forecast.volatility_annualized),
        _INTERVAL: (expected.interval.high, None),
    }


def _forecast_table(forecast: Forecast, rows: list[tuple[str, _Figure]], note: str) -> Table:
    flags = f" Flags: {', '.join(forecast.flags)}." if forecast.flags else ""
    flags += "".join(
        f" On {each.day}, {each.kind}: {each.factor:.1f} times an ordinary day."
        for each in forecast.events
    )
    return Table(
        (f"Forecast for {forecast.day}", "daily", "annualized"),
        [
            (name, f"{day:.2%}", f"{year:.1%}" if year else "")
            for name, (day, year) in rows
            if not math.isnan(day)
        ],
        note + flags,
    )


def event_table(events: Events, model: ReturnModel) -> Table:
    factors = (model.factor_of(kind) for kind in sorted({each.kind for each in events}))
    return Table(
        ("Events", "past ones seen", "factor"),
        [(each.kind, str(each.events), f"{each.factor:.2f}") for each in factors],
        "An event multiplies its day's return_volatility, VaR and expected shortfall by its "
        "factor, which is drawn to a typical one while few have been seen.",
    )


def parameter_table(
    fit: Estimate, covariance: Floats, intervals: dict[str, Interval | None]
) -> Table:
    rows: list[tuple[str, ...]] = []
    errors = np.sqrt(np.diag(covariance))
    for (name, value), error in zip(fit.params.by_name().items(), errors, strict=True):
        if (interval := intervals[name]) is None:
            reason = "at bound" if name in fit.at_bound else "undefined"
            rows.append((name, _number(value), reason, "", ""))
        else:
            rows.append((name, *map(_number, (value, error, *interval))))
    note = ""
    if any(row[2] == "undefined" for row in rows):
        cause = "the persistence is capped" if fit.capped else "the data fit many values alike"
        note = f"Standard errors are undefined, as {cause}."
    return Table(("Parameter", "estimate", "std error", "95% from", "to"), rows, note)


def residual_table(diagnostics: dict[str, Diagnostic]) -> Table:
    rows = [
        (_RESIDUALS[name], *(f"{number:.3f}" for number in each[:4]), f"{each.p_value:.3f}")
        for name, each in diagnostics.items()
    ]
    return Table(
        ("Residuals", "mean", "model's", "variance", "model's", "Ljung-Box p"),
        rows,
        f"A small p means that dependence is left within {LJUNG_BOX_LAGS} lags.",
    )


def moment_table(moments: Moments, h: Floats, intervals: Intervals) -> Table:
    mean = moments.mean
    rows = [
        ("persistence (C1)", _number(moments.c1), ""),
        ("mean of h", _number(moments.mean_h), _number(float(h.mean()))),
        (
            "mean radius",
            _number(mean if isinstance(mean, Undefined) else mean.radius),
            _number(intervals.mean().radius),
        ),
        ("variance of the interval", _number(moments.variance), _number(intervals.variance())),
    ]
    if not isinstance(moments.c2, Undefined):
        rows.insert(1, ("C2", _number(moments.c2), ""))
    note = "The model's variance assumes Gamma radii, which vary more than real ones."
    if isinstance(moments.variance, Undefined):
        note = (
            f"With the paper's Gamma radii, {moments.variance.reason}. That is usual for real "
            "prices, and does not affect the forecast."
        )
    return Table(("Moments", "model", "sample"), rows, note)


def _number(value: float | Undefined) -> str:
    if isinstance(value, Undefined) or math.isnan(value):
        return "undefined"
    return f"{value:#.5g}" if value else "0"
