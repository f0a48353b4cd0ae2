"""The tables in docs/risk.md: `python -m tools.risk_evidence DATA_FOLDER [--write]`."""

import logging
import sys
from functools import reduce
from pathlib import Path
from statistics import fmean, median
from unittest import mock

import numpy as np

from intgarch.evaluation.backtesting import backtest
from intgarch.evaluation.backtesting.portfolio import (
    HISTORICAL,
    RISKMETRICS,
    score_portfolio,
    walk,
)
from intgarch.evaluation.backtesting.windows import windows_of
from intgarch.files import read_bars
from intgarch.forecasting.assets import asset_of
from intgarch.forecasting.calibration import calibrate
from intgarch.risk.book import Book
from tools.evidence import OTHERS, YAHOO, daily, write_tables
from tools.hedges import hedges

PAGE = Path(__file__).parents[1] / "docs" / "risk.md"
BOOKS = 12


def series(data):
    paths = sorted((data / "stocks").glob("*.csv.gz"))
    return {
        "US series": [daily(data, name) for name in YAHOO],
        "other markets": [daily(data, name) for name in OTHERS],
        "US stocks": [read_bars(path).between("2000-01-01") for path in paths],
    }


def random_books(walks, *, short, seed, count=BOOKS, always=()):
    """Books of 2 to 20 symbols, with weights of uniform size. With `short`, half are shorts."""
    generator = np.random.default_rng(seed)
    for _ in range(count):
        size = generator.integers(2, min(len(walks), 20) + 1)
        chosen = [*always, *(walks[at] for at in generator.permutation(len(walks))[:size])]
        weights = generator.uniform(0.1, 1, len(chosen))
        if short:
            weights[generator.permutation(len(chosen))[::2]] *= -1
        yield score_portfolio(chosen, weights / np.abs(weights).sum())


def _portfolios(groups, seed):
    rates = "95%", "99%", "RiskMetrics' 99%", "Historical 99%"
    yield "Books", "QLIKE less RiskMetrics'", "Books won", *rates, "loss ÷ ES at 99%"
    walks = {name: [walk(each, 2000, 252, (1, 1, 1)) for each in it] for name, it in groups.items()}
    kinds = {name: (walks[name], ()) for name in ("US series", "US stocks")}
    kinds["US series with the four other markets"] = walks["US series"], walks["other markets"]
    for name, (pool, always) in kinds.items():
        for short in False, True:
            books = list(random_books(pool, short=short, seed=[seed, short], always=always))
            gains = [each.scores["1"][RISKMETRICS].difference for each in books]
            coverages = [[each.var[level] for each in books] for level in ("95", "99")]
            for rival in RISKMETRICS, HISTORICAL:
                coverages.append([each.other_var[f"{rival}, 99%"] for each in books])
            yield (
                f"{'Long-short' if short else 'Long'}, {name}",
                f"{fmean(gains):+.3f}".replace("-", "−"),
                f"{sum(each < 0 for each in gains)} of {len(books)}",
                *(f"{fmean(each.rate for each in found):.2%}" for found in coverages),
                f"{fmean(each.loss_over_es for each in coverages[1]):.2f}",
            )


def _hedges(data):
    rates = "95%", "99%", "RiskMetrics' 99%"
    yield "Hedges", "QLIKE less RiskMetrics'", "Median", "Worst", *rates
    rows = {}
    for at, (kind, pair, weights) in enumerate(hedges(data)):
        result = score_portfolio([walk(each, 2000, 252, (1, 1, 1)) for each in pair], weights)
        rows.setdefault(f"{kind}, {'held out' if at % 2 else 'chosen on'}", []).append(result)
    for name, results in rows.items():
        gains = [each.scores["1"][RISKMETRICS].difference for each in results]
        coverages = [(*it.var.values(), it.other_var[f"{RISKMETRICS}, 99%"]) for it in results]
        yield (
            f"{len(results)} {name}",
            *(f"{of(gains):+.3f}".replace("-", "−") for of in (fmean, median, max)),
            *(
                f"{fmean(each.rate for each in found):.2%}"
                for found in zip(*coverages, strict=True)
            ),
        )


def _ten_day_books(group, days=10):
    """Every ten days, all the symbols as known then, and what each went on to gain."""
    shared = reduce(np.intersect1d, (bars.day for bars in group))
    group = [bars[np.isin(bars.day, shared)] for bars in group]
    closes = np.array([bars.close for bars in group])
    for first, split, end in windows_of(group[0], 2000, 250):
        fits = [calibrate(bars[first:split]) for bars in group]
        for at in range(split, min(end, len(shared) - days), days):
            assets = [asset_of(bars[first:at], fit) for bars, fit in zip(group, fits, strict=True)]
            yield Book(assets, days), closes[:, at + days - 1] / closes[:, at - 1] - 1


def _ten_days(group, seed):
    """The same seeded books throughout. A symbol that is not in a book has the weight zero."""
    generator, levels = np.random.default_rng(seed), (95, 97.5, 99)
    size = BOOKS, len(group)
    counts = generator.integers(2, len(group) + 1, (BOOKS, 1))
    longs = generator.uniform(0.1, 1, size) * (generator.random(size).argsort() < counts)
    longs /= longs.sum(axis=1, keepdims=True)
    kinds = {"Long": longs, "Long-short": longs * generator.choice([-1, 1], size)}
    breaches = {name: [] for name in kinds}
    for book, gains in _ten_day_books(group):
        for name, books in kinds.items():
            for weights in books:
                losses = book.losses(weights)
                breaches[name].append([-weights @ gains > losses.shares(at)[0] for at in levels])
    yield "Books of US series", "Periods", *(f"10 days, {level}%" for level in levels)
    for name, found in breaches.items():
        yield name, str(len(found) // BOOKS), *(f"{rate:.2%}" for rate in np.mean(found, axis=0))


def _symbols(groups):
    names = "97.5%", "99.9%", "short, 95%", "short, 99%", "10 days, 99%", "10 days short, 99%"
    yield "Series", *(name.capitalize() for name in names)
    with mock.patch("intgarch.evaluation.backtesting.run.rivals", dict):
        for label, group in groups.items():
            results = [backtest(bars) for bars in group]
            rates = (fmean(each.other_var[name].rate for each in results) for name in names)
            yield f"{len(group)} {label}", *(f"{rate:.2%}" for rate in rates)


def tables(data, seed=1):
    groups = series(data)
    return {
        "portfolios": _portfolios(groups, seed),
        "hedges": _hedges(data),
        "ten days": _ten_days(groups["US series"], seed),
        "symbols": _symbols(groups),
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    write_tables(tables(Path(sys.argv[1])), PAGE, write="--write" in sys.argv[2:])
