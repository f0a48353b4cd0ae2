"""Walk through a series, forecasting each day from the days before it, and score the forecasts."""

import numpy as np
from msgspec.structs import astuple

from intgarch.errors import InputError
from intgarch.evaluation.backtesting.ranges import score_ranges, window_distances
from intgarch.evaluation.backtesting.results import Backtest, Forecasts, coverages_of
from intgarch.evaluation.backtesting.rivals import (
    DAYS_AHEAD,
    Predict,
    expected_sums,
    forecast_ewma,
    rivals,
    sums_ahead,
)
from intgarch.evaluation.backtesting.scores import OURS, PAPER, Coverage, coverage_of, scores_of
from intgarch.evaluation.backtesting.windows import Window, calibrations, history_and_windows, refit
from intgarch.files.events import with_events
from intgarch.files.prices.frames import to_bars
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.calibration import CLOSES_ONLY, Calibration
from intgarch.forecasting.series import event_mask, forecast_series
from intgarch.interval.model import Order, check_order
from intgarch.market.bars import Bars, Floats, Mask, checked
from intgarch.market.splits import suspected_splits
from intgarch.returns import moves_of, one_day_returns
from intgarch.risk.book import Book
from intgarch.risk.tails import FAT_TAILS

# The VaRs beyond the long side's 95 and 99%: a name, a level, the days and the position's sign.
_TESTED = (
    ("97.5%", 97.5, 1, 1.0),
    ("99.9%", 99.9, 1, 1.0),
    ("short, 95%", 95, 1, -1.0),
    ("short, 99%", 99, 1, -1.0),
    ("10 days, 99%", 99, 10, 1.0),
    ("10 days short, 99%", 99, 10, -1.0),
)


def backtest(
    data: object,
    *,
    window: int = 2000,
    refit_every: int = 252,
    order: str | tuple[int, int, int] = (1, 1, 1),
    events: object = None,
) -> Backtest:
    """Score `return_volatility`, its VaR and the lows and highs out of sample, beside rivals.

    `data` is `Bars`, or a frame that `to_bars` accepts. Forecasts start after 1,000 days, or after
    half of a series shorter than 2,000. Every `refit_every` days each model is fitted again to the
    last `window` days. The rivals are EWMA, HAR and, if `arch` is installed, GARCH and GJR.
    `events` is a path or a frame of dates such as earnings, which only our forecast uses.
    """
    bars = checked(data) if isinstance(data, Bars) else to_bars(data)
    bars, order = with_events(bars, events), check_order(order)
    bars, windows, notes = history_and_windows(bars, window, refit_every)
    changes = _scorable_changes(bars, windows[0].split, notes)
    forecasts, variances, others, has_event, distances = _ours(bars, windows, order, notes)
    unfitted: Predict = forecast_ewma
    for name, fit in rivals().items():
        fits = refit(name, fit, unfitted, bars, windows, notes)
        variances[name] = np.hstack(
            [predict(bars[first:end])[:, split - first :] for (first, split, end), predict in fits]
        )

    scores = {}
    for row, days in enumerate(DAYS_AHEAD):
        realized = sums_ahead(changes**2, days)
        if np.isfinite(realized).any():
            at_horizon = {name: each[row] for name, each in variances.items()}
            scores[str(days)] = scores_of(at_horizon, realized, days)
    var = coverages_of(forecasts, -changes)
    scored = int(np.isfinite(changes).sum())
    other_var = _other_coverages(changes, others) | _by_event(changes, forecasts, has_event)
    ranges = score_ranges(bars, distances)
    return Backtest(bars.symbol, forecasts, scored, scores, var, tuple(notes), other_var, *ranges)


def _scorable_changes(bars: Bars, first: int, notes: list[str]) -> Floats:
    """The return of each bar from `first` on, or NaN where the live scorecard passes over it."""
    changes = one_day_returns(bars, moves_of(bars))[first - 1 :]
    if np.isnan(changes).all():
        raise InputError(
            f"{bars.symbol} has no close-to-close returns to score. That takes closes on whole "
            "days that follow each other: add a close column, or check the calendar."
        )
    jumps = bars.day[first:][suspected_splits(bars)[first:]]
    if len(jumps):
        days = ", ".join(map(str, jumps[:3])) + (" and later" if len(jumps) > 3 else "")
        notes.append(f"No model is scored on {days}, where the price moved as if by a split.")
    if others := np.count_nonzero(np.isnan(changes)) - len(jumps):
        notes.append(
            f"{others} of {len(changes)} days are not scored, for a gap, a stale price, a "
            "partial day or a missing close."
        )
    return changes


def _by_event(changes: Floats, forecasts: Forecasts, has_event: Mask) -> dict[str, Coverage]:
    """The VaR on the days with an event and on the others, if there are both."""
    losses = {
        "event days": np.where(has_event, -changes, np.nan),
        "other days": np.where(has_event, np.nan, -changes),
    }
    if any(np.isnan(each).all() for each in losses.values()):
        return {}
    return {
        f"{name}, {level}%": coverage
        for name, each in losses.items()
        for level, coverage in coverages_of(forecasts, each).items()
    }


def _ours(
    bars: Bars, windows: list[Window], order: Order, notes: list[str]
) -> tuple[Forecasts, dict[str, Floats], Floats, Mask, list[dict[str, Floats]]]:
    """What the service would have published, its variances, other VaRs, event days and ranges."""
    columns, ours, papers, others, has_event, distances = [], [], [], [], [], []
    for (first, split, end), calibration in calibrations(bars, windows, order, notes):
        made, days = forecast_series(bars[first:end], calibration), slice(split - first, -1)
        volatility, daily = made.volatility[days], made.return_volatility[days]
        columns.append([volatility, daily, *np.outer(astuple(calibration.tails), daily)])
        over = {1: daily} | {int(n): each[days] for n, each in made.return_volatility_over.items()}
        ours.append(np.square(list(over.values())))
        others.append(_other_figures(bars[first:split], calibration, over))
        has_event.append(event_mask(bars[split - 1 : end], calibration))
        distances.append(window_distances(bars[first:end], split - first, made))
        if calibration.warming_up:
            papers.append(np.outer(DAYS_AHEAD, volatility**2))
        else:
            params = calibration.params
            constant = params.mu * params.volatility_per_h
            papers.append(expected_sums(volatility, constant, params.persistence, power=2))
    forecasts = Forecasts(bars.day[windows[0].split :], *np.hstack(columns))
    variances = {OURS: np.hstack(ours), PAPER: np.hstack(papers)}
    if np.isnan(variances[PAPER]).any():
        del variances[PAPER]
        notes.append(CLOSES_ONLY)
    return forecasts, variances, np.dstack(others), np.hstack(has_event), distances


def _other_figures(
    fitted_on: Bars, calibration: Calibration, volatility: dict[int, Floats]
) -> Floats:
    """Each tested VaR and its ES on the days after a fit, given their volatility by horizon.

    The tails are those that a question on the day of the fit would have had.
    """
    asset, figures = asset_of(fitted_on, calibration), []
    for _, level, days, sign in _TESTED:
        if asset is None:
            tails = FAT_TAILS
        elif days == 1:
            tails = asset.tails(short=sign < 0)
        else:
            tails = Book([asset], days).losses(np.array([sign])).tails
        figures.append(np.outer(tails.at(level), volatility[days]))
    return np.array(figures)


def _other_coverages(changes: Floats, figures: Floats) -> dict[str, Coverage]:
    found = {}
    for (name, level, days, sign), (var, es) in zip(_TESTED, figures, strict=True):
        losses = -sign * sums_ahead(changes, days)
        if np.isfinite(losses).any():
            found[name] = coverage_of(losses, var, es, level, days)
    return found
