"""The report's figures. Each function draws on the axes given, or on new ones, and returns them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from intgarch.errors import InputError, install_hint
from intgarch.evaluation.realized import Realized
from intgarch.forecasting.fit import Fit
from intgarch.forecasting.interval_fit import IntervalFit
from intgarch.interval.estimation import MIN_DAYS
from intgarch.interval.estimation.linear import GammaQuasiLikelihood, LinearProblem
from intgarch.interval.intervals import Intervals, Part
from intgarch.interval.theory import Undefined
from intgarch.market.bars import Bars, Floats
from intgarch.market.calendars.base import Days
from intgarch.market.splits import suspected_splits
from intgarch.recursion import lagged
from intgarch.returns import moves_of
from intgarch.wording import plain_move

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "acf",
    "against_garch",
    "against_realized",
    "event_days",
    "forecast_against_garch",
    "return_ranges",
    "returns_against_var",
]

# These colours are Okabe and Ito's, which colour-blind readers can tell apart.
_BLUE, _SKY, _ORANGE, _GREEN, _GREY = "#0072b2", "#56b4e9", "#d55e00", "#009e73", "#9aa5b1"
# The figure of events shows the days around them, and no more than one can tell apart.
_MARGIN_DAYS, _MOST_DAYS = 40, 1500
_NARROW_INCHES = 6
_PLURALS = {"interval": "intervals", "center": "centers", "radius": "radii"}


def return_ranges(fit: IntervalFit, ax: "Axes | None" = None) -> "Axes":
    """Each interval return, with the wide ones whose center is small marked."""
    ax, intervals = _axes(ax), fit.intervals
    when = fit.days if isinstance(fit, Fit) else np.arange(1, len(intervals) + 1)
    marked = _wide_and_centered(intervals)
    for chosen, color, thinnest, label in (
        (~marked, _GREY, 0.5, "Interval return"),
        (marked, _ORANGE, 0.9, f"Wide range, small center ({np.count_nonzero(marked)} days)"),
    ):
        low, high = intervals.low[chosen], intervals.high[chosen]
        width = float(np.clip(400 / len(intervals), thinnest, 3))
        ax.vlines(when[chosen], low, high, colors=color, linewidth=width, label=label)
    if isinstance(fit, Fit):
        _label_returns(ax)
    return _finish(ax, "Return ranges")


def acf(
    fit: IntervalFit, ax: "Axes | None" = None, *, of: Part = "interval", lags: int = 40
) -> "Axes":
    """The sample ACF of the intervals, centers or radii, against the fitted model's.

    Where the paper's Gamma radii give the model no ACF, the measured shocks stand in for them.
    """
    ordinary = fit.intervals[fit.intervals.ordinary]
    lags = min(lags, len(ordinary) // 2)
    sample, steps = ordinary.acf(lags, of), np.arange(1, lags + 1)
    ax = _axes(ax)
    ax.bar(steps, sample[1:], width=0.7, color=_GREY, label="Sample")
    theory, label = fit.moments().acf(lags, of), "Model"
    if isinstance(theory, Undefined):
        theory, label = fit.moments("measured").acf(lags, of), "Model, measured shocks"
    if isinstance(theory, Undefined):
        ax.plot([], [], " ", label="Model: undefined")
    else:
        ax.plot(steps, theory[1:], color=_BLUE, label=label)
    ax.set(xlabel="Lag in days", ylabel="Autocorrelation")
    return _finish(ax, f"ACF of the {_PLURALS[of]}")


def against_garch(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The paper's H against the volatility of a GARCH(1,1) fitted to the same closes."""
    garch = _garch_volatility(fit.bars)
    return _compare(_axes(ax), fit.days, fit.volatility, "GARCH(1,1)", garch, _ORANGE)


def forecast_against_garch(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """`return_volatility` against that of a GARCH(1,1) fitted to the same closes."""
    garch, ours = _garch_volatility(fit.bars), fit.return_volatility
    _compare(ax := _axes(ax), fit.days, ours, "GARCH(1,1)", garch, _ORANGE, "return_volatility")
    ax.lines[-2].set_zorder(3)
    ax.set_title("The forecast against GARCH(1,1)", loc="left")
    return ax


def returns_against_var(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Each close-to-close return against its 95% and 99% VaR, with the 99% breaches marked."""
    # A return across a gap or a suspected split is not what one day's VaR is for.
    moves = moves_of(fit.bars)
    change = np.where(moves.span == 1, moves.change, np.nan)
    if not (count := np.count_nonzero(np.isfinite(change))):
        raise InputError("There are no close-to-close returns to hold against VaR. Add the closes.")
    ax, days, var = _axes(ax), fit.days, fit.forecast()
    per_volatility = {level: loss / var.return_volatility for level, loss in var.var.items()}
    width, daily = float(np.clip(600 / len(days), 0.5, 1.5)), fit.return_volatility
    ax.vlines(days, 0, change, colors=_GREY, linewidth=width, label="Return")
    for level, color in ("95", _SKY), ("99", _BLUE):
        line = -per_volatility[level] * daily
        breached = change < line
        label = f"VaR {level}% (passed on {np.count_nonzero(breached) / count:.1%} of days)"
        ax.plot(days, line, color=color, linewidth=width, label=label)
    label = f"Loss beyond VaR 99% ({np.count_nonzero(breached)})"
    ax.scatter(days[breached], change[breached], 12, _ORANGE, zorder=3, label=label)
    _label_returns(ax)
    return _finish(ax, "Returns against VaR")


def against_realized(fit: Fit, realized: Realized, ax: "Axes | None" = None) -> "Axes":
    """The paper's H against realized volatility, on the days that have both."""
    days, ours, theirs = np.intersect1d(fit.days, realized.day, return_indices=True)
    if not len(days):
        raise InputError(
            f"The intraday prices share no day with the fit, which runs from {fit.days[0]} to "
            f"{fit.days[-1]}. Give prices from that period."
        )
    other = realized.volatility[theirs]
    return _compare(_axes(ax), days, fit.volatility[ours], "realized volatility", other, _GREEN)


def event_days(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The returns inside twice their forecast volatility, with the days of events marked."""
    if not (marked := fit.has_event).any():
        raise InputError(
            f"No event falls between {fit.days[0]} and {fit.days[-1]}. Give the fit past dates."
        )
    first, last = np.flatnonzero(marked)[[0, -1]]
    shown = slice(max(first - _MARGIN_DAYS, last - _MOST_DAYS, 0), last + _MARGIN_DAYS)
    days, marked, band = fit.days[shown], marked[shown], 2 * fit.return_volatility[shown]
    ax, change = _axes(ax), np.diff(np.log(fit.bars.close))[shown]
    style: dict[str, Any] = {"step": "mid", "color": _BLUE, "alpha": 0.3, "linewidth": 0.5}
    ax.fill_between(days, -band, band, label="± 2 × return_volatility", **style)
    ax.vlines(days, 0, change, colors=_GREY, linewidth=0.6)
    label = f"Return on an event day ({np.count_nonzero(marked)})"
    ax.scatter(days[marked], change[marked], 16, _ORANGE, marker="D", zorder=3, label=label)
    _label_returns(ax)
    return _finish(ax, "Returns on event days")


def _garch_volatility(bars: Bars) -> Floats:
    """Plain GARCH(1,1) with zero mean, which the paper draws too, for each of `bars.day[1:]`.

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


def _wide_and_centered(intervals: Intervals) -> NDArray[np.bool_]:
    """The radius is in the top quarter and the center's size in the bottom quarter."""
    size, radius = np.abs(intervals.center), intervals.radius
    return np.asarray((radius > np.quantile(radius, 0.75)) & (size < np.quantile(size, 0.25)))


def need_matplotlib() -> None:
    try:
        import matplotlib  # noqa: F401
    except ImportError:
        raise InputError(f"Plots need matplotlib. {install_hint('plot')}") from None


def _compare(
    ax: "Axes",
    days: Days,
    ours: Floats,
    name: str,
    other: Floats,
    color: str,
    label: str = "Int-GARCH H",
) -> "Axes":
    style: dict[str, Any] = {"linewidth": float(np.clip(1000 / len(days), 0.6, 1.5))}
    if len(days) < 60:
        style["marker"] = "."
    ax.plot(days, ours, color=_BLUE, label=label, **style)
    ax.plot(days, other, color=color, label=name[0].upper() + name[1:], **style)
    _label_days(ax, "Daily volatility")
    _finish(ax, f"Int-GARCH against {name}").set_ylim(bottom=0)
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    need_matplotlib()
    from matplotlib import pyplot

    return pyplot.figure(figsize=(10, 3.5), layout="constrained").add_subplot()


def _label_days(ax: "Axes", label: str) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.ticker import PercentFormatter

    locator = AutoDateLocator(minticks=3, maxticks=9)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    # Ticks that are months or days name their year, since the data may be of any.
    formats = ["%Y", "%b %Y", *["%Y-%m-%d"] * 4]
    formatter = ConciseDateFormatter(  # type: ignore[no-untyped-call]
        locator, formats=formats, zero_formats=formats, show_offset=False
    )
    ax.xaxis.set_major_formatter(formatter)
    if _is_narrow(ax):
        for each in ax.get_xticklabels():
            each.set(rotation=35, horizontalalignment="right", rotation_mode="anchor")
    ax.yaxis.set_major_formatter(PercentFormatter(xmax=1))
    ax.set_ylabel(label)


def _label_returns(ax: "Axes") -> None:
    """What is drawn stays in log returns, and the axis reads in plain percentages."""
    from matplotlib.ticker import AutoLocator

    class PlainLocator(AutoLocator):
        def tick_values(self, vmin: float, vmax: float) -> list[float]:
            moves = super().tick_values(plain_move(vmin), plain_move(vmax))
            return [math.log1p(each) for each in moves if each > -1]

    def label(log_return: float, _: float) -> str:
        return f"{round(100 * plain_move(log_return), 6):zg}%".replace("-", "\N{MINUS SIGN}")

    _label_days(ax, "Return")
    ax.yaxis.set_major_locator(PlainLocator())
    ax.yaxis.set_major_formatter(label)


def _is_narrow(ax: "Axes") -> bool:
    return ax.figure.bbox.width < _NARROW_INCHES * ax.figure.dpi


def _finish(ax: "Axes", title: str) -> "Axes":
    ax.set_title(title, loc="left")
    ax.margins(x=0.01, y=0.12)  # Leaves room for the legend.
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e4e7eb")
    ax.set_axisbelow(True)
    place: dict[str, Any] = {"loc": "upper right", "ncols": 4, "fontsize": "small"}
    if _is_narrow(ax):
        from matplotlib.transforms import ScaledTranslation

        # In inches, since the layout cannot make room for a distance that depends on its result.
        below = ax.transAxes + ScaledTranslation(0, -0.65, ax.figure.dpi_scale_trans)
        place = {"loc": "upper left", "bbox_to_anchor": (0, 0), "bbox_transform": below}
    legend = ax.legend(frameon=False, borderpad=0, **place)
    for line in legend.get_lines():
        line.set_linewidth(2)
    return ax
