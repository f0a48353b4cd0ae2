"""How far the residuals are from the shocks that the model assumes."""

import math
from typing import NamedTuple

import numpy as np

from intgarch.interval.intervals import Intervals, autocorrelation
from intgarch.interval.model import MEAN_ABS_NORMAL
from intgarch.interval.theory import Shocks
from intgarch.market.bars import Floats

LJUNG_BOX_LAGS = 10


class Diagnostic(NamedTuple):
    """One series of residuals beside what the model expects of it."""

    mean: float
    expected_mean: float
    variance: float
    expected_variance: float
    ljung_box: float
    """The Ljung-Box statistic over 10 lags."""
    p_value: float
    """A small p-value of `ljung_box` means that the model has left dependence unexplained."""


def diagnose(residuals: Intervals, k: float) -> dict[str, Diagnostic]:
    """The diagnostics of `center` (ε), `abs_center` (|ε|) and `radius` (η)."""
    return {
        "center": _diagnostic(residuals.center, 0.0, 1.0),
        "abs_center": _diagnostic(
            np.abs(residuals.center), MEAN_ABS_NORMAL, 1 - MEAN_ABS_NORMAL**2
        ),
        "radius": _diagnostic(residuals.radius, k, k),
    }


def measure_shocks(residuals: Intervals) -> Shocks:
    (of_abs_center, of_both), (_, of_radius) = np.cov(
        np.abs(residuals.center), residuals.radius, bias=True
    ).tolist()
    return Shocks(float(residuals.center.var()), of_abs_center, of_radius, of_both)


def _diagnostic(series: Floats, expected_mean: float, expected_variance: float) -> Diagnostic:
    from scipy.special import chdtrc

    count, variance = len(series), float(series.var())
    statistic = math.nan
    if variance > 0:
        squares = autocorrelation(LJUNG_BOX_LAGS, series)[1:] ** 2
        pairs = count - np.arange(1, LJUNG_BOX_LAGS + 1)
        statistic = count * (count + 2) * float(np.sum(squares / pairs))
    p_value = float(chdtrc(LJUNG_BOX_LAGS, statistic))
    return Diagnostic(
        float(series.mean()), expected_mean, variance, expected_variance, statistic, p_value
    )
