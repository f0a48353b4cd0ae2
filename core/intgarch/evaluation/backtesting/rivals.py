"""The models to beat. Each is fitted to a window, and gives a function that forecasts.

That function takes bars and returns variances: a row for each of `DAYS_AHEAD`, and in column i the
forecast made before bar i, NaN where there is too little before it.
"""

import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np

from intgarch.errors import FitError
from intgarch.market.bars import Bars, Floats
from intgarch.recursion import recurse, spread
from intgarch.returns import HORIZONS, LEAST_VOLATILITY, TYPICAL, moves_of

DAYS_AHEAD = (1, *HORIZONS)

Predict = Callable[[Bars], Floats]
Fitter = Callable[[Bars], Predict]

_HAR_DAYS = (1, 5, 22)
_LEAST_RETURNS = 20


def rivals() -> dict[str, Fitter]:
    """The rivals by name. GARCH and GJR need the `arch` package."""
    found: dict[str, Fitter] = {"EWMA": lambda bars: forecast_ewma, "HAR": fit_har}
    if find_spec("arch"):
        found |= {"GARCH": partial(fit_garch, gjr=False), "GJR": partial(fit_garch, gjr=True)}
    return found


def forecast_ewma(bars: Bars) -> Floats:
    daily = TYPICAL.filter(bars).ewma_variance[:-1]  # It does not depend on the parameters.
    return np.outer(DAYS_AHEAD, np.append(np.nan, daily))


def fit_har(bars: Bars) -> Predict:
    """Corsi's regression, of the log squared true range on its daily, weekly and monthly means.

    Each horizon has its own, rescaled to the window's returns.
    """
    terms, squares = _har_terms(bars)
    changes = np.append(np.nan, moves_of(bars).change)
    slopes, scales = [], []
    for days in DAYS_AHEAD:
        target, realized = np.log(sums_ahead(squares, days)), sums_ahead(changes**2, days)
        rows = np.isfinite(terms.sum(axis=0) + target + realized)
        if np.count_nonzero(rows) < _LEAST_RETURNS:
            raise FitError("It has too few returns.")
        slopes.append(np.linalg.lstsq(terms.T[rows], target[rows])[0])
        scales.append([np.mean((realized / np.exp(slopes[-1] @ terms))[rows])])
    return lambda later: np.multiply(scales, np.exp(np.dot(slopes, _har_terms(later)[0])))


def fit_garch(bars: Bars, *, gjr: bool) -> Predict:
    """GARCH(1,1) or GJR-GARCH(1,1,1) with zero mean and normal errors, by `arch`, in percent."""
    from arch import arch_model

    changes = moves_of(bars).change
    changes = changes[~np.isnan(changes)]
    if np.count_nonzero(changes) < _LEAST_RETURNS:
        raise FitError("It has too few returns.")
    with warnings.catch_warnings(action="ignore"):
        model = arch_model(100 * changes, mean="zero", o=int(gjr), rescale=True)
        result = model.fit(disp="off", show_warning=False)
    if result.convergence_flag:
        raise FitError("The solver of the arch package did not converge.")
    unit = (100 * result.scale) ** -2
    omega, alpha, beta = (result.params[name] for name in ("omega", "alpha[1]", "beta[1]"))
    omega, gamma = omega * unit, result.params.get("gamma[1]", 0.0)
    start = unit * result.conditional_volatility[0] ** 2

    def forecast(later: Bars) -> Floats:
        changes = moves_of(later).change
        known = changes[~np.isnan(changes)]
        after = recurse(omega + (alpha + gamma * (known < 0)) * known**2, [beta], start)
        seen = np.cumsum(~np.isnan(changes))[:-1]
        daily = np.append([np.nan, start], np.append(start, after)[seen])
        return expected_sums(daily, omega, alpha + gamma / 2 + beta)

    return forecast


def expected_sums(first: Floats, constant: float, persistence: float, power: int = 1) -> Floats:
    """For each of `DAYS_AHEAD`, Σ x^power as `x ← constant + persistence·x` runs from `first`."""
    ahead = [first]
    while len(ahead) < DAYS_AHEAD[-1]:
        ahead.append(constant + persistence * ahead[-1])
    return np.cumsum(np.power(ahead, power), axis=0).take(np.subtract(DAYS_AHEAD, 1), axis=0)


def sums_ahead(values: Floats, days: int) -> Floats:
    """The sum of each value and those after it, `days` in all; NaN where they run out."""
    padded = np.append(values, np.full(days - 1, np.nan))
    return np.convolve(padded, np.ones(days), mode="valid").astype(np.float64)


def _har_terms(bars: Bars) -> tuple[Floats, Floats]:
    """The regressors known before each bar, and each bar's squared true range."""
    moves = moves_of(bars)
    # An unchanged day has no logarithm, so it repeats the true range of the day before.
    true_range = spread(moves.changed().true_range, ~moves.unchanged, np.nan)
    squares = np.append(np.nan, true_range + LEAST_VOLATILITY) ** 2
    terms = np.ones((1 + len(_HAR_DAYS), len(bars)))
    for row, days in enumerate(_HAR_DAYS, 1):
        earlier = np.append(np.full(days, np.nan), squares)
        terms[row] = np.log(sums_ahead(earlier, days)[: len(bars)] / days)
    return terms, squares
