"""The lows and highs of a backtest, beside two rivals' lows and highs, and their scores.

An array of distances goes by side (down, then up), then by level, then by day.
"""

from collections.abc import Sequence
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from intgarch.evaluation.backtesting.statistics import SIGNIFICANT, diebold_mariano, kupiec, pinball
from intgarch.forecasting.series import ForecastSeries
from intgarch.forecasting.summary import Table
from intgarch.market.bars import Bars, Floats
from intgarch.recursion import recurse
from intgarch.returns import (
    LEAST_VOLATILITY,
    RANGE_LEVELS,
    excursions_of,
    moves_of,
    one_day_returns,
    quantiles_of,
)

MODELS = OURS, ATR, INTERVAL = "ours", "ATR", "interval"
SIDES = "low", "high"

_ATR_DAYS = 14
_LEVELS = np.array(RANGE_LEVELS)
_LABELS = {ATR: f"{_ATR_DAYS}-day ATR", INTERVAL: "paper's interval"}


class Passes(NamedTuple):
    """How often the day's low or high passed a level. Kupiec's p-value tests that rate."""

    passes: int
    rate: float
    kupiec: float


class Pinball(NamedTuple):
    """One model's mean pinball loss in log returns, over both sides and all levels."""

    loss: float
    gain: float
    """The share by which our loss is lower than this one."""
    diebold_mariano: float
    p_value: float


class RangeScores(NamedTuple):
    low: dict[str, Passes]
    high: dict[str, Passes]
    """By level."""
    pinball: dict[str, Pinball]
    """By model: `"ours"`, `"ATR"` and `"interval"`."""

    def to_dict(self) -> dict[str, Any]:
        parts = self._asdict().items()
        return {part: {name: it._asdict() for name, it in each.items()} for part, each in parts}


def window_distances(bars: Bars, fitted_on: int, made: ForecastSeries) -> dict[str, Floats]:
    """Each model's distances for the bars after the first `fitted_on`, which it may learn from."""
    moves, past = moves_of(bars), fitted_on - 1
    excursions = excursions_of(bars, one_day_returns(bars, moves))
    # Wilder's average, as charting programs draw it.
    start = float(moves.true_range[: min(_ATR_DAYS, past)].mean())
    atr = np.append(start, recurse(moves.true_range / _ATR_DAYS, [1 - 1 / _ATR_DAYS], start)[:-1])
    # The interval return runs from the last high to the low, and from the last low to the high.
    ends = np.log([bars.high / bars.close, bars.close / bars.low])[:, :-1]
    interval = _at_past_quantiles(excursions + ends, made.h[1:-1], past) - ends[:, None, past:]
    return {
        OURS: made.distances[..., fitted_on:-1],
        ATR: _at_past_quantiles(excursions, atr, past),
        INTERVAL: interval,
    }


def _at_past_quantiles(sizes: Floats, scale: Floats, past: int) -> Floats:
    multiples = sizes[:, :past] / (scale[:past] + LEAST_VOLATILITY)
    known = multiples[:, ~np.isnan(multiples[0])]
    quantiles = [quantiles_of(side, _LEVELS) if len(side) else _LEVELS * np.nan for side in known]
    return np.multiply.outer(quantiles, scale[past:])


def score_ranges(
    bars: Bars, windows: Sequence[dict[str, Floats]]
) -> tuple[dict[str, Floats], RangeScores | None]:
    """Our prices as columns, and the scores. The windows' days are the last of the bars."""
    distances = {name: np.dstack([each[name] for each in windows]) for name in windows[0]}
    days = distances[OURS].shape[-1]
    prices = {
        f"{side}_price_{level}": bars.close[-days - 1 : -1] * np.exp(sign * distance)
        for side, sign, by_level in zip(SIDES, (-1, 1), distances[OURS], strict=True)
        for level, distance in zip(RANGE_LEVELS, by_level, strict=True)
    }
    came = excursions_of(bars, one_day_returns(bars, moves_of(bars)))[:, None, -days:]
    if not (scored := ~np.isnan(came[0, 0] + distances[OURS][0, 0])).any():
        return prices, None
    low, high = map(_passes, (came > distances[OURS])[..., scored])
    losses = {
        name: pinball(each, came, _LEVELS[:, None] / 100).mean(axis=(0, 1))[scored]
        for name, each in distances.items()
    }
    ours, scores = losses[OURS], {}
    for name, loss in losses.items():
        # A rival is left out if it lacks a day, as the paper's model does where there is no range.
        if (mean := float(loss.mean())) > 0:
            scores[name] = Pinball(
                mean, 1 - float(ours.mean()) / mean, *diebold_mariano(ours - loss)
            )
    return prices, RangeScores(low, high, scores)


def _passes(passed: Any) -> dict[str, Passes]:
    return {
        str(level): Passes(int(days.sum()), float(days.mean()), kupiec(days, (100 - level) / 100))
        for level, days in zip(RANGE_LEVELS, passed, strict=True)
    }


def range_tables(symbols: Sequence[RangeScores | None]) -> list[Table]:
    """One symbol's scores with their p-values, or the means of several with counts of them."""
    if not (scores := [each for each in symbols if each]):
        return []
    one = len(scores) == 1
    test = "Kupiec p" if one else "pass Kupiec"
    passes = Table(
        title="Low and high: how often each level is passed",
        header=("level", "stated", "low", test, "high", test),
        rows=[
            (
                f"{level}%",
                f"{100 - level}%",
                *_passes_cells([each.low[str(level)] for each in scores], one),
                *_passes_cells([each.high[str(level)] for each in scores], one),
            )
            for level in RANGE_LEVELS
        ],
    )
    tests = ("Diebold-Mariano", "p") if one else ("wins", f"p < {SIGNIFICANT}")
    rows = [
        _pinball_row(name, [each.pinball[name] for each in scores if name in each.pinball], one)
        for name in dict.fromkeys(name for each in scores for name in each.pinball)
    ]
    title = "Low and high: pinball loss, lower is better"
    return [passes, Table(("model", "loss", "ours is lower by", *tests), rows, title=title)]


def _passes_cells(found: Sequence[Passes], one: bool) -> tuple[str, str]:
    passing = f"{sum(each.kupiec >= SIGNIFICANT for each in found)} of {len(found)}"
    return f"{fmean(each.rate for each in found):.2%}", f"{found[0].kupiec:.3f}" if one else passing


def _pinball_row(name: str, found: Sequence[Pinball], one: bool) -> tuple[str, ...]:
    loss = f"{fmean(each.loss for each in found):.4%}"
    if name == OURS:
        return name, loss, "", "", ""
    wins = [each.p_value < SIGNIFICANT for each in found if each.gain > 0]
    tests = f"{len(wins)} of {len(found)}", str(sum(wins))
    if one:
        tests = f"{found[0].diebold_mariano:+.2f}", f"{found[0].p_value:.3f}"
    return _LABELS[name], loss, f"{fmean(each.gain for each in found):.1%}", *tests
