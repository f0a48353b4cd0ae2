"""The scores of one symbol's backtest, and their tables."""

from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from intgarch.evaluation.backtesting.statistics import (
    christoffersen,
    diebold_mariano,
    kupiec,
    qlike,
)
from intgarch.forecasting.summary import Table
from intgarch.market.bars import Floats
from intgarch.returns import LEAST_VOLATILITY

OURS = "return_volatility"
PAPER = "volatility"


class Score(NamedTuple):
    """One model's mean loss at one horizon, beside that of `return_volatility`."""

    qlike: float
    difference: float
    """The QLIKE of `return_volatility` less this model's. Below zero, this model is worse."""
    diebold_mariano: float
    p_value: float


class Coverage(NamedTuple):
    """How well a VaR held. Kupiec's p-value tests its rate, and Christoffersen's its clusters."""

    breaches: int
    rate: float
    kupiec: float
    christoffersen: float
    loss_over_es: float | None
    """The mean loss on a breach, in expected shortfalls: 1 is right. None without a breach."""


def scores_of(variances: dict[str, Floats], realized: Floats, days_ahead: int) -> dict[str, Score]:
    scored = np.isfinite(realized)
    losses = {
        name: qlike(np.maximum(each[scored], LEAST_VOLATILITY**2), realized[scored])
        for name, each in variances.items()
    }
    scores = {}
    for name, loss in losses.items():
        differences = losses[OURS] - loss
        test = diebold_mariano(differences, days_ahead)
        scores[name] = Score(float(loss.mean()), float(differences.mean()), *test)
    return scores


def coverage_of(losses: Floats, var: Floats, es: Floats, level: float, days: int = 1) -> Coverage:
    """Losses over several `days` overlap, so the two tests take only those that do not."""
    breaches = (losses > var)[~np.isnan(losses)]
    count, apart = int(breaches.sum()), breaches[::days]
    loss_over_es = float((losses / es)[losses > var].mean()) if count else None
    tests = kupiec(apart, (100 - level) / 100), christoffersen(apart)
    return Coverage(count, count / len(breaches), *tests, loss_over_es)


def score_tables(
    scores: dict[str, dict[str, Score]], var: dict[str, Coverage], other_var: dict[str, Coverage]
) -> list[Table]:
    """The loss at each horizon, and then the VaR."""
    losses = [
        Table(
            title=("Next day" if ahead == "1" else f"Next {ahead} days")
            + ": QLIKE, lower is better",
            header=("model", "QLIKE", "ours − model", "Diebold-Mariano", "p"),
            rows=[_score_row(model, score) for model, score in by_model.items()],
        )
        for ahead, by_model in scores.items()
    ]
    header = "breaches", "rate", "Kupiec p", "Christoffersen p", "loss ÷ ES"
    coverages = Table(
        title="Value at risk: a small p rejects it",
        header=("level", *header),
        rows=[_coverage_row(f"{level}%", coverage) for level, coverage in var.items()],
    )
    others = Table(
        title="Other values at risk",
        header=("VaR", *header),
        rows=[_coverage_row(name, coverage) for name, coverage in other_var.items()],
    )
    return [*losses, coverages, others] if other_var else [*losses, coverages]


def mean_loss_over_es(coverages: Sequence[Coverage]) -> str:
    ratios = [each.loss_over_es for each in coverages if each.loss_over_es is not None]
    return f"{fmean(ratios):.2f}" if ratios else ""


def _score_row(model: str, score: Score) -> tuple[str, ...]:
    if model == OURS:
        return f"{OURS} (ours)", f"{score.qlike:.4f}", "", "", ""
    return (
        f"{PAPER} (paper's H)" if model == PAPER else model,
        f"{score.qlike:.4f}",
        f"{score.difference:+.4f}",
        f"{score.diebold_mariano:+.2f}",
        f"{score.p_value:.3f}",
    )


def _coverage_row(name: str, coverage: Coverage) -> tuple[str, ...]:
    return (
        name,
        str(coverage.breaches),
        f"{coverage.rate:.2%}",
        f"{coverage.kupiec:.3f}",
        f"{coverage.christoffersen:.3f}",
        mean_loss_over_es([coverage]),
    )
