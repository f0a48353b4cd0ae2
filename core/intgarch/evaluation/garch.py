"""Plain GARCH(1,1), which the paper draws beside its own model."""

import numpy as np

from intgarch.errors import InputError
from intgarch.interval.estimation import MIN_DAYS
from intgarch.interval.estimation.linear import GammaQuasiLikelihood, LinearProblem
from intgarch.market.bars import Bars, Floats
from intgarch.market.splits import suspected_splits
from intgarch.recursion import lagged


def garch_volatility(bars: Bars) -> Floats:
    """The fitted volatility of each close-to-close return, with zero mean, for `bars.day[1:]`.

    The Gamma quasi-likelihood of a squared return is the normal likelihood of the return.
    """
    squares = np.log(bars.close[1:] / bars.close[:-1]) ** 2 / bars.spans
    counted = np.isfinite(squares) & ~suspected_splits(bars)[1:]
    if np.count_nonzero(squares[counted]) < MIN_DAYS - 1:
        raise InputError(f"GARCH needs {MIN_DAYS} days with a close that moves. Add the closes.")
    mean = float(squares[counted].mean())
    squares = np.where(counted, squares, mean)
    problem = LinearProblem(
        lagged(squares[:-1], 1, mean), squares, counted, mean, GammaQuasiLikelihood()
    )
    return np.sqrt(problem.level(problem.solve([0.05 * mean, 0.1, 0.85], [1.0]).theta))
