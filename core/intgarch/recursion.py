"""The linear recursion `y[t] = drive[t] + Σ feedback[j]·y[t−1−j]`, for a whole series at once."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def recurse(drive: Floats, feedback: Sequence[float] | Floats, start: float = 0.0) -> Floats:
    """Run the recursion along a series, or along each row of several, with `y = start` before it.

    >>> recurse(np.array([1.0, 1.0, 1.0]), [0.5], start=4.0)
    array([3.  , 2.5 , 2.25])
    """
    result = np.array(drive, dtype=np.float64, order="C")
    if not any(feedback) or not result.size:
        return result

    # The recursion is a banded triangular system. scipy.signal takes twice as long to import.
    from scipy.linalg.lapack import dtbtrs

    count, lags = result.shape[-1], len(feedback)
    band = np.empty((lags + 1, count), order="F")  # LAPACK does not read a unit diagonal.
    for lag, weight in enumerate(feedback, 1):
        band[lags - lag] = -weight
        if start:
            result[..., :lag] += weight * start
    columns = result.reshape(-1, count).T
    solved, _ = dtbtrs(band, columns, uplo="U", trans="T", diag="U", overwrite_b=True)
    return np.asarray(solved.T, dtype=np.float64).reshape(result.shape)


def recurse_where(taken: NDArray[np.bool_], drive: Floats, feedback: float, start: float) -> Floats:
    """Run the recursion with one lag over the `taken` elements. The others leave `y` as it was.

    >>> recurse_where(np.array([False, True, False, True]), np.ones(4), 0.5, start=4.0)
    array([4. , 3. , 3. , 2.5])
    """
    if taken.all():
        return recurse(drive, [feedback], start)
    return spread(recurse(drive[taken], [feedback], start), taken, start)


def mean_square_after(mean: float, value: float, decay: float) -> float:
    """An exponential average of squares, after one more value. NaN changes nothing."""
    return mean if math.isnan(value) else decay * mean + (1 - decay) * value**2


def mean_squares(values: Floats, start: float, decay: float) -> Floats:
    """That average before each value, and after the last."""
    return np.append(start, recurse_where(~np.isnan(values), (1 - decay) * values**2, decay, start))


def spread(values: Floats, taken: NDArray[np.bool_], before: float) -> Floats:
    """Put the values at the `taken` places, and repeat each until the next."""
    return values if len(values) == len(taken) else np.append(before, values).take(taken.cumsum())


def lagged(series: Floats, lags: int, before: float) -> Floats:
    """A row for each of the lags 1 to `lags`, reaching one step past the end of the series.

    >>> lagged(np.array([1.0, 2.0]), 2, before=9.0)
    array([[9., 1., 2.],
           [9., 9., 1.]])
    """
    rows = np.empty((lags, len(series) + 1))
    for lag, row in enumerate(rows, 1):
        row[:lag] = before
        row[lag:] = series[: len(row[lag:])]
    return rows
