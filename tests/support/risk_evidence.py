"""The tables in docs/risk.md: `python -m tests.support.risk_evidence DATA_FOLDER [--write]`."""

import logging
import sys
from pathlib import Path
from statistics import fmean
from unittest import mock

import numpy as np

from intgarch.evaluation.backtesting import backtest
from intgarch.evaluation.backtesting.portfolio import (
    HISTORICAL,
    RISKMETRICS,
    score_portfolio,
    walk,
)
from intgarch.files import read_bars
from tests.support.evidence import OTHERS, YAHOO, daily, write_tables

PAGE = Path(__file__).parents[2] / "docs" / "risk.md"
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
    return {"portfolios": _portfolios(groups, seed), "symbols": _symbols(groups)}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    write_tables(tables(Path(sys.argv[1])), PAGE, write="--write" in sys.argv[2:])
