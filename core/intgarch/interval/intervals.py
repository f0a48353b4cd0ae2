"""Interval returns, and their sample moments as the theory of random sets defines them."""

import math
from dataclasses import dataclass, field, fields
from typing import Literal, NamedTuple, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from intgarch.errors import InputError
from intgarch.market.bars import Bar, Bars, Floats
from intgarch.market.outages import outage_weights
from intgarch.market.splits import split_sized

Part = Literal["interval", "center", "radius"]


class Interval(NamedTuple):
    """`[low, high]`, which is `[center − radius, center + radius]`."""

    low: float
    high: float

    @property
    def center(self) -> float:
        return (self.high + self.low) / 2

    @property
    def radius(self) -> float:
        return (self.high - self.low) / 2


def interval_return(previous: Bar, bar: Bar, span: int = 1) -> Interval:
    """`[ln low − ln previous high, ln high − ln previous low]`, its center divided by √span."""
    whole = Interval(math.log(bar.low / previous.high), math.log(bar.high / previous.low))
    if span == 1:
        return whole
    center = whole.center / math.sqrt(span)
    return Interval(center - whole.radius, center + whole.radius)


def has_interval(bars: Bars) -> NDArray[np.bool_]:
    """Which of `bars.day[1:]` have an interval return: those with a range, after another."""
    ranged = bars.low < bars.high
    return np.asarray(ranged & (ranged.cumsum() > 1))[1:]


def intervals_before(bars: Bars) -> NDArray[np.int64]:
    """For each of `bars.day[1:]`, how many interval returns come before it."""
    return np.append(0, has_interval(bars)[:-1].cumsum())


@dataclass(frozen=True, eq=False)
class Intervals:
    """A series of intervals, oldest first. Make one with `from_bars` or `from_bounds`.

    >>> series = Intervals.from_bounds([-2, -1, -4], [2, 3, 4])
    >>> series.mean()
    Interval(low=-2.3333333333333335, high=3.0)
    >>> round(series.variance(), 4)  # Var(center) + Var(radius) = 2/9 + 8/9
    1.1111
    """

    center: Floats
    radius: Floats
    partial: NDArray[np.bool_]
    """Where the radius holds the range of a partial bar, and so is only a lower bound."""
    split_sized: NDArray[np.bool_]
    """Where the center has the size of a split. Real or not, one such center would sway a fit."""
    outage: Floats = field(default_factory=lambda: np.zeros(0), kw_only=True)
    """For a partial interval, the larger `outage_weight` of its two bars. It is 1 by default."""

    def __post_init__(self) -> None:
        if len(self.outage) != len(self):
            object.__setattr__(self, "outage", np.ones(len(self)))

    @classmethod
    def from_bars(cls, bars: Bars) -> Self:
        """The interval returns between the bars that have a range, as `interval_return` gives them.

        The paper's radii must be above 0, so its model treats a day with one price as a gap.
        """
        if not (ranged := bars.low < bars.high).all():
            bars = bars[ranged]
        weights = outage_weights(bars)
        outage = np.maximum(weights[1:], weights[:-1])
        low, high = np.log(bars.low[1:] / bars.high[:-1]), np.log(bars.high[1:] / bars.low[:-1])
        return cls(
            center=(high + low) / 2 / np.sqrt(bars.spans),
            radius=(high - low) / 2,
            partial=outage > 0,
            split_sized=split_sized(bars)[1:],
            outage=outage,
        )

    @classmethod
    def from_bounds(cls, low: ArrayLike, high: ArrayLike) -> Self:
        """Any intervals `[low, high]`, whether or not they come from prices."""
        try:
            low, high = np.asarray(low, dtype=np.float64), np.asarray(high, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"The bounds must be numbers: {error}.") from None
        if low.ndim != 1 or low.shape != high.shape or not low.size:
            raise InputError(
                f"The bounds have shapes {low.shape} and {high.shape}. "
                "Give two sequences of one length, not empty."
            )
        for row in np.flatnonzero(~(np.isfinite(low) & np.isfinite(high) & (low < high)))[:1]:
            raise InputError(
                f"Row {row} is [{low[row]}, {high[row]}]. Each low must be finite and below its "
                "high; correct or drop the row."
            )
        never = np.zeros(len(low), dtype=np.bool_)
        return cls((high + low) / 2, (high - low) / 2, never, never)

    def __len__(self) -> int:
        return len(self.center)

    def __getitem__(self, rows: slice | NDArray[np.bool_]) -> Self:
        return type(self)(**{each.name: getattr(self, each.name)[rows] for each in fields(self)})

    @property
    def low(self) -> Floats:
        return self.center - self.radius

    @property
    def high(self) -> Floats:
        return self.center + self.radius

    @property
    def ordinary(self) -> NDArray[np.bool_]:
        """Where an interval is neither partial nor split-sized."""
        return ~(self.partial | self.split_sized)

    def mean(self) -> Interval:
        """`[mean center − mean radius, mean center + mean radius]`."""
        return Interval(float(self.low.mean()), float(self.high.mean()))

    def variance(self) -> float:
        """The variance of the centers plus that of the radii."""
        return self.covariance(self)

    def covariance(self, other: "Intervals") -> float:
        """The covariance of the centers plus that of the radii, each with the divisor n."""
        if len(other) != len(self):
            raise InputError(
                f"The series hold {len(self)} and {len(other)} intervals. Give the same days."
            )
        pairs = ((self.center, other.center), (self.radius, other.radius))
        return sum(float(np.mean((a - a.mean()) * (b - b.mean()))) for a, b in pairs)

    def correlation(self, other: "Intervals") -> float:
        return self.covariance(other) / math.sqrt(
            _varying(self.variance()) * _varying(other.variance())
        )

    def acf(self, lags: int = 20, of: Part = "interval") -> Floats:
        """The sample autocorrelations at lags 0 to `lags`, of the intervals or of one part."""
        if check_part(of) == "interval":
            return autocorrelation(lags, self.center, self.radius)
        return autocorrelation(lags, self.center if of == "center" else self.radius)


def check_part(part: Part) -> Part:
    if part not in get_args(Part):
        raise InputError(f"There is no ACF of {part!r}. Choose interval, center or radius.")
    return part


def autocorrelation(lags: int, *parts: Floats) -> Floats:
    """The parts' autocovariances at lags 0 to `lags`, summed, over their summed variances."""
    count = len(parts[0])
    if not 0 <= lags < count:
        raise InputError(f"{count} values have lags 0 to {count - 1}, not {lags}.")
    deviations = [part - part.mean() for part in parts]
    sums = np.array(
        [sum(each[lag:] @ each[: count - lag] for each in deviations) for lag in range(lags + 1)]
    )
    return np.asarray(sums / _varying(float(sums[0])))


def _varying(variance: float) -> float:
    if variance == 0:
        raise InputError("The series never varies, so its correlations are undefined.")
    return variance
