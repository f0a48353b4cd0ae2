"""The paper's Tables 1 and 2, and ours beside them: `python -m tools.paper DATA_FOLDER`."""

import logging
import sys
from functools import cache
from pathlib import Path

import numpy as np

import intgarch
from intgarch.interval.estimation import estimate

NAMES = ("k", "μ", "α", "β", "γ")
RUNS, DAYS = 100, 3000

# For each model: the mean estimate, the "mean bias" and the empirical standard error.
TABLE_1 = {
    "I": (
        (4.7173, 0.4917, 0.2664, 0.0887, 0.1778),
        (0.0677, 0.0671, 0.0206, 0.0055, 0.0383),
        (0.0832, 0.0842, 0.0251, 0.0063, 0.0475),
    ),
    "II": (
        (2.7370, 0.1397, 0.2621, 0.0192, 0.1398),
        (0.0396, 0.0110, 0.0180, 0.0059, 0.0521),
        (0.0491, 0.0139, 0.0222, 0.0073, 0.0651),
    ),
    "III": (
        (5.5012, 0.5359, 0.1751, 0.0254, 0.1364),
        (0.0672, 0.0453, 0.0127, 0.0027, 0.0538),
        (0.0908, 0.0574, 0.0154, 0.0036, 0.0669),
    ),
    "IV": (
        (1.9103, 0.3654, 0.2652, 0.0216, 0.0704),
        (0.0286, 0.0384, 0.0211, 0.0083, 0.0745),
        (0.0358, 0.0458, 0.0269, 0.0101, 0.0884),
    ),
}

TABLE_2 = {
    "AXP": (1.7524, 0.0016, 0.0635, 0.4884, 0.0072),
    "BA": (1.6828, 0.0025, 0.0686, 0.4687, 0.0),
    "BAC": (1.5909, 0.0017, 0.0762, 0.5337, 0.0084),
    "DD": (1.7744, 0.0019, 0.0209, 0.4817, 0.0),
    "JPM": (1.6873, 0.0018, 0.0379, 0.5195, 0.0021),
    "KO": (1.8150, 0.0013, 0.0383, 0.4620, 0.0),
    "MSFT": (1.7513, 0.0017, 0.0320, 0.4878, 0.0),
    "T": (1.8106, 0.0021, 0.0524, 0.4475, 0.0001),
    "TRV": (1.8167, 0.0015, 0.0092, 0.4877, 0.0),
    "WMT": (1.8415, 0.0015, 0.0376, 0.4590, 0.0),
}


def as_array(params):
    return np.array(list(params.by_name().values()))


def draws(model, runs=RUNS):
    """Independent samples, as stretches of one seeded path that lie 100 days apart."""
    stride = DAYS + 100
    path = intgarch.simulate(model, runs * stride, seed=1).intervals
    return [path[first : first + DAYS] for first in range(0, runs * stride, stride)]


@cache
def table_1(model):
    """Our three rows for a model, laid out as in `TABLE_1`."""
    estimates = np.array([as_array(estimate(sample).params) for sample in draws(model)])
    errors = np.abs(estimates - as_array(intgarch.PRESETS[model]))
    return estimates.mean(axis=0), errors.mean(axis=0), estimates.std(axis=0, ddof=1)


def coverage(true, samples, method):
    """How often each parameter's nominal 95% interval holds the truth, where there is one."""
    fits = [intgarch.fit(sample, method=method) for sample in samples]
    errors = np.array([as_array(fit.params) for fit in fits]) - as_array(true)
    widths = 1.96 * np.array([np.sqrt(np.diag(fit.covariance)) for fit in fits])
    return np.sum(np.abs(errors) <= widths, axis=0) / np.sum(np.isfinite(widths), axis=0)


@cache
def dow(data, symbol):
    return intgarch.read_bars(data / "dow" / f"{symbol}.csv").between("2000-01-03", "2011-12-31")


def table_2_rows(data):
    for symbol, theirs in TABLE_2.items():
        ours = as_array(estimate(dow(data, symbol)).params)
        yield _row(symbol, *map(_beside, ours, theirs))


def table_1_rows(model):
    true, ours = as_array(intgarch.PRESETS[model]), table_1(model)
    for index, name in enumerate(NAMES):
        cells = (_beside(a[index], b[index]) for a, b in zip(ours, TABLE_1[model], strict=True))
        yield _row(model, name, f"{true[index]:.4f}", *cells)


def _beside(ours, theirs):
    return f"{ours:.4f} ({theirs:.4f})"


def _row(*cells):
    return f"| {' | '.join(cells)} |"


def main(data):
    print("Table 1")
    for model in TABLE_1:
        print(*table_1_rows(model), sep="\n")
    print("\nTable 2", *table_2_rows(data), sep="\n")
    print("\nCoverage of 95% intervals in 1,000 runs")
    logging.disable(logging.WARNING)
    k, mu, alpha, beta, _ = TABLE_2["BA"]
    boeing = intgarch.Params(k, mu, (alpha,), (beta,), (0.0,))
    for name, true in {**intgarch.PRESETS, "BA": boeing}.items():
        samples = draws(true, 1000)
        for method in ("cls", "gamma"):
            print(_row(name, method, *(f"{each:.1%}" for each in coverage(true, samples, method))))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
