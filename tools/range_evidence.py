"""The tables in docs/range.md: `python -m tools.range_evidence DATA_FOLDER [--write]`."""

import logging
import sys
from pathlib import Path
from statistics import fmean
from unittest import mock

import numpy as np

from intgarch.evaluation.backtesting import backtest
from intgarch.evaluation.backtesting.ranges import ATR, INTERVAL
from intgarch.evaluation.backtesting.windows import calibrations, history_and_windows
from intgarch.files import read_bars
from intgarch.files.events import with_events
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.calibration import WARM_UP
from intgarch.forecasting.ranges import LEVELS, distances
from intgarch.forecasting.series import event_mask
from intgarch.returns import RANGE_LEVELS, excursions_of, moves_of, one_day_returns
from tools.evidence import OTHERS, YAHOO, daily, write_tables

PAGE = Path(__file__).parents[1] / "docs" / "range.md"
STOCKS_IN_YAHOO = "AAPL", "C", "IBM", "JNJ", "NVDA", "XOM"
DAYS_BETWEEN_QUESTIONS = 23  # It divides neither a week nor a quarter.
_ONE = (("97.5%", 97.5, 1, 1.0),)
RATES = [f"{side} {level}" for side in ("Low", "High") for level in RANGE_LEVELS]


def series(data):
    """The stocks and the other markets. The constants were chosen on every other one of each."""
    stocks = [read_bars(path).between("2000-01-01") for path in sorted(data.glob("stocks/*.gz"))]
    others = [daily(data, name) for name in (*YAHOO, *OTHERS) if name not in STOCKS_IN_YAHOO]
    return {
        "stocks": stocks + [daily(data, name) for name in STOCKS_IN_YAHOO],
        "other markets": others + [read_bars(path) for path in sorted(data.glob("markets/*"))],
    }


class Days:
    """One series' backtest, with what came on each day. Arrays go by side, level and day."""

    def __init__(self, bars):
        # The other rivals and VaRs take most of a backtest's time.
        with mock.patch.multiple("intgarch.evaluation.backtesting.run", rivals=dict, _TESTED=_ONE):
            self.result = backtest(bars)
        made = self.result.forecasts
        count, self.volatility = len(made.day), made.return_volatility
        self.came = excursions_of(bars, one_day_returns(bars, moves_of(bars)))[:, None, -count:]
        prices = np.reshape(list(self.result.prices.values()), (2, -1, count))
        self.distances = np.abs(np.log(prices / bars.close[-count - 1 : -1]))
        self.scored = ~np.isnan(self.came[0, 0])

    def passed(self, days=True, distances=None):
        passed = self.came > (self.distances if distances is None else distances)
        return passed[..., self.scored & days]


def _rate_row(name, passed):
    """`passed` has an array for each series, and their days are pooled."""
    days = np.dstack(passed)
    return name, f"{days.shape[-1]:,}", *(f"{100 * each:.1f}" for each in days.mean(axis=2).flat)


def _pinball(groups, typical):
    yield "Series", "Below the ATR rule by", "Series won", "Least gain", "Below the paper's by"
    every = [each for group in groups.values() for each in group]
    halves = {
        name: [each for group in groups.values() for each in group[first::2]]
        for first, name in enumerate(("chosen on", "held out"))
    }
    unfitted = {"with typical distances": [each for group in typical.values() for each in group]}
    for name, group in {"in all": every, **groups, **halves, **unfitted}.items():
        gains = [each.result.range.pinball[ATR].gain for each in group]
        papers = fmean(each.result.range.pinball[INTERVAL].gain for each in group)
        won = sum(gain > 0 for gain in gains)
        yield (
            f"{len(group)} {name}",
            f"{fmean(gains):.2%}",
            won,
            f"{min(gains):z.1%}".replace("-", "−"),
            f"{papers:.0%}",
        )


def _earnings_days(data, stocks):
    """From 2014 to August 2019, for which the dates are whole."""
    with_dates, without = [], []
    for bars in stocks:
        bars = bars.between("2006-01-01", "2019-08-15")
        dated = with_events(bars, data / "earnings.csv")
        reports = event_mask(dated, WARM_UP) & (bars.day[1:] >= np.datetime64("2014-01-01"))
        for found, days in (with_dates, Days(dated)), (without, Days(bars)):
            found.append(days.passed(reports[-len(days.scored) :]))
    yield _rate_row("Earnings days, dates given", with_dates)
    yield _rate_row("Earnings days, no dates", without)


def touched_within(bars, horizons):
    """For each horizon, whether each level was passed, on questions asked every few days."""
    bars, windows, notes = history_and_windows(bars, 2000, 252)
    found, levels = {days: [] for days in horizons}, LEVELS.searchsorted(RANGE_LEVELS)
    known = ~np.isnan(one_day_returns(bars, moves_of(bars)))
    for (first, split, end), calibration in calibrations(bars, windows, (1, 1, 1), notes):
        for at in range(split, min(end, len(bars) - max(horizons)), DAYS_BETWEEN_QUESTIONS):
            asset, close = asset_of(bars[first:at], calibration), bars.close[at - 1]
            volatilities = np.sqrt(asset.outlook(max(horizons)).variance)
            for days in (each for each in horizons if known[at - 1 : at - 1 + each].all()):
                low, high = bars.low[at : at + days].min(), bars.high[at : at + days].max()
                came = np.log([[close / low], [high / close]])
                found[days].append(came > distances(asset, volatilities[:days])[:, levels])
    return {days: np.dstack(each) for days, each in found.items() if each}


def _rates(data, bars, groups, typical):
    yield "Passed, in percent", "Days", *RATES
    yield "Stated", "-", *(100 - level for level in RANGE_LEVELS * 2)
    for name, group in groups.items():
        yield _rate_row(name.capitalize(), [each.passed() for each in group])
    every = [each for group in groups.values() for each in group]
    for name, sign in ("Calmest", 1), ("Wildest", -1):
        sizes = [sign * each.volatility for each in every]
        fifths = (size < np.quantile(size, 0.2) for size in sizes)
        yield _rate_row(f"{name} fifth of forecasts", list(map(Days.passed, every, fifths)))
    yield from _earnings_days(data, bars["stocks"])
    for name, group in typical.items():
        yield _rate_row(f"Typical distances, {name}", [each.passed() for each in group])
    # Fewer paths add noise to each answer, which averages out over thousands of them.
    with mock.patch("intgarch.returns.extremes._PATHS", 1024):
        touched = {
            name: [touched_within(each, (5, 21)) for each in it] for name, it in bars.items()
        }
    for days in 5, 21:
        for name, group in touched.items():
            yield _rate_row(f"Within {days} days, {name}", [it[days] for it in group if days in it])


def _stops_at_the_var(groups):
    yield "A stop at", "Stated", "Touched"
    every = [each for group in groups.values() for each in group]
    for level in 95, 99:
        stops = (getattr(each.result.forecasts, f"var_{level}") for each in every)
        touched = np.hstack(
            [it.passed(True, stop)[0, 0] for it, stop in zip(every, stops, strict=True)]
        )
        yield f"The {level}% VaR", f"{100 - level}%", f"{touched.mean():.1%}"


def tables(data):
    bars = series(data)
    groups = {name: list(map(Days, group)) for name, group in bars.items()}
    with mock.patch("intgarch.returns.excursions._drawn_to", lambda prior, multiples: prior):
        typical = {name: list(map(Days, group)) for name, group in bars.items()}
    return {
        "pinball": _pinball(groups, typical),
        "var": _stops_at_the_var(groups),
        "rates": _rates(data, bars, groups, typical),
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    write_tables(tables(Path(sys.argv[1])), PAGE, write="--write" in sys.argv[2:])
