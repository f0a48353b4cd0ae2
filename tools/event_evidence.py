"""The tables in docs/events.md, which compare this code with a release that knew no events.

    python -m tools.event_evidence DATA_FOLDER OLD_INTGARCH_COMMAND CACHE_FOLDER [--write]

The release's forecasts are made once, by its own `backtest`, and kept in the cache. Both are then
scored on the same days and the same returns, with none left out.
"""

import logging
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import NamedTuple
from unittest import mock

import numpy as np
import polars as pl

from intgarch import backtest, get_calendar, read_bars
from intgarch.files.events import with_events
from intgarch.files.events.reader import read_events
from intgarch.files.prices.export import write_bars
from tools.evidence import write_tables

PAGE = Path(__file__).parents[1] / "docs" / "events.md"
WITH_DATES = np.datetime64("2014-01-01"), np.datetime64("2019-08-15")
STOCKS = ("AAPL", "C", "IBM", "JNJ", "NVDA", "XOM", "AAPLUSUSD_M15", "TSLAUSUSD_M15")


class Scored(NamedTuple):
    """One series' days: our QLIKE less the release's, and whose 99% VaR was breached."""

    day: np.ndarray
    difference: np.ndarray
    breach: np.ndarray
    old_breach: np.ndarray
    is_report: np.ndarray

    def only(self, days):
        return Scored(*(column[days] for column in self))


class Comparison:
    def __init__(self, data, command, cache):
        self.data, self._command, self._cache = data, command, cache
        self._earnings = read_events(data / "earnings.csv")

    def score(self, path, dates=None, calendar=None):
        """`dates` is None, or a function that turns the symbol's real events into those given."""
        first = "2014-01-01" if path.name.startswith("BTC") else "2000-01-01"
        bars = read_bars(path).between(first)
        bars = replace(bars, calendar=get_calendar(calendar)) if calendar else bars
        reports = with_events(bars, self._earnings).events
        made = backtest(replace(bars, events=dates(reports) if dates else ())).forecasts
        old = self._old_forecasts(path, first, bars)
        day, ours, theirs = np.intersect1d(made.day, old["day"].to_numpy(), return_indices=True)
        change = np.diff(np.log(bars.close))[bars.day.searchsorted(day) - 1]
        new, before = made.return_volatility[ours], old["return_volatility"].to_numpy()[theirs]
        difference = 2 * np.log(new / before) + (change / new) ** 2 - (change / before) ** 2
        moved = [np.datetime64(each.date) + (each.time == "post") for each in reports]
        is_report = np.isin(day, bars.day[bars.day.searchsorted(moved)]) if moved else day < day
        breaches = -change > made.var_99[ours], -change > old["var_99"].to_numpy()[theirs]
        return Scored(day, difference, *breaches, is_report).only(np.isfinite(change))

    def _old_forecasts(self, path, first, bars):
        saved = self._cache / f"{path.parent.name}-{path.name}.forecasts"
        if not saved.exists():
            if path.parent.name == "markets":
                # The release would take a short Sunday for a day, and so forecast other returns.
                path = saved.with_suffix(".csv")
                with path.open("w", encoding="utf-8") as stream:
                    write_bars([bars], stream)
            words = self._command, "backtest", path, "--from", first, "--forecasts", saved
            subprocess.run(words, check=True, capture_output=True)
        return pl.read_csv(saved, try_parse_dates=True)


def _signed(number):
    return f"{number:+.4f}".replace("-", "−")


def _gain(results):
    means = [each.difference.mean() for each in results]
    return f"{_signed(fmean(means))} ({sum(each < 0 for each in means)})"


def _rate(results, column, reports_only=False):
    days = [getattr(each, column)[each.is_report | (not reports_only)] for each in results]
    return f"{np.concatenate(days).mean():.2%}"


def _with_dates(comparison, halves):
    yield "Stocks", "Forecast", "QLIKE less 0.1.0's", "Report days", "Breached", "All days breached"
    variants = {
        "No dates": None,
        "Dates with no times": lambda events: tuple(each._replace(time="") for each in events),
        "Dates and times": lambda events: events,
    }
    for half, paths in halves.items():
        for label, dates in variants.items():
            whole = (comparison.score(path, dates) for path in paths)
            results = [e.only((e.day >= WITH_DATES[0]) & (e.day <= WITH_DATES[1])) for e in whole]
            count = sum(each.is_report.sum() for each in results)
            if dates is None:
                rates = _rate(results, "old_breach", True), _rate(results, "old_breach")
                yield half, "Release 0.1.0", "0", count, *rates
            rates = _rate(results, "breach", True), _rate(results, "breach")
            yield half, label, _gain(results), count, *rates


def _with_no_dates(comparison, groups):
    yield "Series", "QLIKE less 0.1.0's", "The worst", "99% VaR breached"
    for label, (paths, calendar) in groups.items():
        results = [comparison.score(path, calendar=calendar) for path in paths]
        worst = max(each.difference.mean() for each in results)
        yield f"{len(paths)} {label}", _gain(results), _signed(worst), _rate(results, "breach")


def tables(comparison):
    data = comparison.data
    stocks = sorted((data / "stocks").iterdir())
    # Every other name, fixed before any variant of the model was tried.
    chosen_on, held_out = stocks[::2], stocks[1::2]
    others = [*(data / "daily").iterdir(), *(data / "markets").iterdir()]
    others = sorted(path for path in others if path.name.partition(".")[0] not in STOCKS)
    groups = {
        "stocks, chosen on": (chosen_on, None),
        "stocks, held out": (held_out, None),
        "stocks, held out, with `--calendar XNYS`": (held_out, "XNYS"),
        "ETFs, indices, currencies, commodities and coins": (others, None),
    }
    return {
        "dates": _with_dates(comparison, {"21 chosen on": chosen_on, "21 held out": held_out}),
        "no dates": _with_no_dates(comparison, groups),
    }


def main(data, command, cache, write):
    logging.disable(logging.WARNING)
    cache.mkdir(exist_ok=True)
    # The rivals play no part here, and take most of a backtest's time.
    with mock.patch("intgarch.evaluation.backtesting.run.rivals", dict):
        write_tables(tables(Comparison(data, command, cache)), PAGE, write)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], Path(sys.argv[3]), "--write" in sys.argv[4:])
