"""Walk a portfolio through its symbols' prices, and score its risk figures out of sample."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from intgarch.assumptions import EWMA_DECAY, HISTORY_DAYS
from intgarch.errors import InputError
from intgarch.evaluation.backtesting.results import Backtest, Forecasts, coverages_of
from intgarch.evaluation.backtesting.scores import OURS, coverage_of, scores_of
from intgarch.evaluation.backtesting.windows import calibrations, history_and_windows
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.portfolio import series_of
from intgarch.forecasting.series import past_of
from intgarch.interval.model import Order, check_order
from intgarch.market.bars import Bars, Floats, to_day
from intgarch.market.calendars.base import Days
from intgarch.recursion import mean_squares
from intgarch.returns import Past
from intgarch.risk.assets import Asset, Outlook
from intgarch.risk.book import Book, BookDays, as_share
from intgarch.risk.correlation import variances_by_day
from intgarch.risk.history import History, history_of
from intgarch.risk.measure import why_missing
from intgarch.risk.replay import volatilities
from intgarch.risk.results import warnings_about
from intgarch.risk.shocks import on_days
from intgarch.risk.tails import LEVELS, Tails
from intgarch.risk.valuation import to_holdings, value_book
from intgarch.wording import listed

SYMBOL = "portfolio"
RISKMETRICS, HISTORICAL = "RiskMetrics", "historical simulation"

# The volatility is forecast anew each day, and the tails this many days apart.
_TAILS_EVERY = 21
_HISTORICAL_DAYS = 250


class Walk(NamedTuple):
    """One symbol's forecasts, each from the latest fit before its day."""

    asset: Asset
    """Its `past` holds every day. Those up to the first fit serve only as history."""
    fitted_on: Days
    tails: list[Tails]
    notes: list[str]

    def until(self, day: np.datetime64, outlook: Outlook) -> Asset:
        """The symbol as it was known at the close of `day`."""
        end = int(self.asset.past.day.searchsorted(day, "right"))
        return replace(
            self.asset,
            as_of=to_day(day),
            day=self.asset.calendar.day_after(to_day(day)).day,
            past=self.asset.past.rows(slice(max(end - HISTORY_DAYS, 0), end)),
            outlook=lambda days: outlook,
            lower_tails=self.tails[self.fitted_on.searchsorted(day, "right") - 1],
        )


def backtest_portfolio(
    positions: object,
    prices: object,
    *,
    window: int = 2000,
    refit_every: int = 252,
    order: str | tuple[int, int, int] = (1, 1, 1),
    events: object = None,
    currency: str | None = None,
    aliases: object = None,
) -> Backtest:
    """Score a portfolio's volatility and VaR, beside RiskMetrics and historical simulation.

    The arguments are those of `portfolio_risk` and `backtest`. The weights stay constant, and a
    quantity is valued at its last close. Figures are shares of the gross value.
    """
    lags, found = check_order(order), series_of(prices, events)
    all_bars = {symbol: each.bars for symbol, each in found.items() if len(each.bars)}
    # Prices that have ended are scored for as long as they lasted.
    holdings = to_holdings(positions, currency, aliases)
    valued = value_book(holdings, all_bars, ended_after=timedelta.max)
    counted = [each for each in valued.positions if not (each.is_missing and each.value == 0)]
    if missing := [each.symbol for each in counted if each.is_missing]:
        cause = f"There are no prices for {listed(missing)}, only for {listed(found)}."
        remedy = why_missing(counted) or "Give a price file for each position, or take these out."
        raise InputError(f"{cause} {remedy}")
    exposures = np.array(list(valued.exposures.values()))
    if not exposures.any():
        raise InputError("Every position is zero, so there is nothing to score.")
    walks = [walk(all_bars[symbol], window, refit_every, lags) for symbol in valued.exposures]
    result = score_portfolio(walks, exposures / valued.gross)
    return replace(result, notes=(*warnings_about(counted), *result.notes))


def walk(bars: Bars, window: int, refit_every: int, order: Order) -> Walk:
    bars, windows, notes = history_and_windows(bars, window, refit_every)
    pieces: list[Past] = []
    tails = []
    for (first, split, end), calibration in calibrations(bars, windows, order, notes):
        past = past_of(bars[first:end], calibration)
        pieces.append(past.rows(slice(split - end, None)) if pieces else past)
        tails.append(calibration.tails)
    asset = asset_of(bars, calibration)
    assert asset is not None
    whole = Past._make(map(np.concatenate, zip(*pieces, strict=True)))
    fitted_on = bars.day[[each.split - 1 for each in windows]]
    notes = [f"{bars.symbol}: {note}" for note in notes]
    return Walk(replace(asset, past=whole), fitted_on, tails, notes)


def score_portfolio(walks: Sequence[Walk], weights: Floats) -> Backtest:
    assets, notes = [each.asset for each in walks], [n for each in walks for n in each.notes]
    days, first = _days(walks)
    # The history starts a day early, so that it has all the days.
    history = history_of(assets, np.append(days[0] - 1, days))
    gains = history.gains(weights)
    losses, scored = -gains[first:], np.isfinite(gains[first:])
    if not scored.any():
        raise InputError("No day has a return for every position. Check the closes and calendars.")
    if not scored.all():
        notes.append(
            f"{np.count_nonzero(~scored)} of {len(scored)} days are not scored, as a position has "
            "a gap, a stale price, a suspected split, a partial day or no close."
        )

    volatility, ours = _ours(walks, weights, history, first)
    rivals = {RISKMETRICS: _riskmetrics(gains, first), HISTORICAL: _historical(gains, first)}
    variances = {OURS: volatility**2} | {name: each[0] ** 2 for name, each in rivals.items()}
    others = {"97.5%": coverage_of(losses, *ours[97.5], 97.5)} | {
        f"{name}, {level}%": coverage_of(losses, *tails[level], level)
        for name, (_, tails) in rivals.items()
        for level in (95, 99)
    }
    (var_95, es_95), (var_99, es_99) = ours[95], ours[99]
    no_h = np.full(len(losses), np.nan)
    forecasts = Forecasts(days[first:], no_h, volatility, var_95, var_99, es_95, es_99)
    scores, var = {"1": scores_of(variances, losses**2, 1)}, coverages_of(forecasts, losses)
    return Backtest(SYMBOL, forecasts, int(scored.sum()), scores, var, tuple(notes), others)


_ByLevel = dict[float, tuple[Floats, Floats]]


def _days(walks: Sequence[Walk]) -> tuple[Days, int]:
    """The portfolio's days, and the index of the first on which every symbol has been fitted."""
    assets = [each.asset for each in walks]
    earliest = min(assets, key=lambda each: each.as_of)
    youngest = max(walks, key=lambda each: each.fitted_on[0].item())
    book_days = BookDays((each.calendar for each in assets), earliest.as_of)
    days = book_days.past((each.calendar, each.past.day) for each in assets)
    days = days[days <= np.datetime64(earliest.as_of)]
    first = int(days.searchsorted(youngest.fitted_on[0])) + 1
    if first >= len(days):
        raise InputError(
            f"{earliest.symbol} ends on {earliest.as_of}, and {youngest.asset.symbol} is not "
            f"fitted until {youngest.fitted_on[0]}. Give prices that overlap for longer."
        )
    return days, first


def _ours(
    walks: Sequence[Walk], weights: Floats, history: History, first: int
) -> tuple[Floats, _ByLevel]:
    days, changes, shared, own = history
    variances = [on_days(each.asset.past, days)[1] for each in walks]
    all_shocks = np.nan_to_num(changes / np.sqrt(variances))
    modelled, multiples = [], []
    for start in range(first, len(days), _TAILS_EVERY):
        block, today = slice(start, start + _TAILS_EVERY), slice(start, start + 1)
        known = [
            each.until(days[start - 1], Outlook((a + b)[today], b[today]))
            for each, a, b in zip(walks, shared, own, strict=True)
        ]
        book = Book(known, 1)
        losses = book.losses(weights)
        shocks = np.hstack([book.shocks.values, all_shocks[:, block]])
        modelled.append(variances_by_day(shocks, weights[:, None] * np.sqrt(shared[:, block])))
        multiples += [[losses.tails.at(level) for level in LEVELS]] * len(modelled[-1])
    volatility = volatilities(history, weights, np.arange(first, len(days)), np.hstack(modelled))
    by_level = np.vectorize(as_share)(
        np.transpose(multiples, (1, 2, 0)) * volatility, losses.convexity
    )
    return volatility, {at: (v, e) for at, (v, e) in zip(LEVELS, by_level, strict=True)}


def _riskmetrics(gains: Floats, first: int) -> tuple[Floats, _ByLevel]:
    """At constant weights, the average of the portfolio's own squares is that of the covariance."""
    start = float(np.mean(np.nan_to_num(gains[:first]) ** 2))
    volatility, normal = np.sqrt(mean_squares(gains, start, EWMA_DECAY)[first:-1]), NormalDist()
    quantiles = {level: normal.inv_cdf(level / 100) for level in LEVELS}
    return volatility, {
        level: (at * volatility, normal.pdf(at) / (1 - level / 100) * volatility)
        for level, at in quantiles.items()
    }


def _historical(gains: Floats, first: int) -> tuple[Floats, _ByLevel]:
    """From the last 250 known gains. While there are fewer, the first ones are repeated."""
    known = ~np.isnan(gains)
    opening = np.resize(gains[:first][known[:first]], _HISTORICAL_DAYS)
    windows = sliding_window_view(-np.append(opening, gains[known]), _HISTORICAL_DAYS)
    losses = windows[np.cumsum(known)[first - 1 : -1]]
    by_level: _ByLevel = {}
    for level in LEVELS:
        var = np.quantile(losses, level / 100, axis=1)
        by_level[level] = var, losses.mean(axis=1, where=losses >= var[:, None])
    return np.sqrt(np.mean(losses**2, axis=1)), by_level
