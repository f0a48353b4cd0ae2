"""The live forecast at each row of an intraday file, and its score against the morning's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from intgarch.errors import InputError
from intgarch.evaluation.backtesting.statistics import qlike
from intgarch.evaluation.backtesting.windows import Window, calibrations, history_and_windows
from intgarch.forecasting.live import LiveDay
from intgarch.forecasting.state import run, step
from intgarch.forecasting.summary import Table
from intgarch.market.bars import Bar, Bars, Floats
from intgarch.market.splits import jumps_in
from intgarch.units import MINUTE

if TYPE_CHECKING:
    from intgarch.files.prices.intraday.running import RunningRows

SHARES = (0.25, 0.5, 0.75)
"""The forecasts are scored at these shares of the hours in which the file has rows."""
WILD_START = 2.0
"""A day has started wildly if its `surprise` is above this."""

_SAMPLING = 5 * MINUTE
_FEWEST_SAMPLES = 4


class LiveRows(NamedTuple):
    """The live forecast at the end of each row, and that morning's forecast, as columns."""

    time: NDArray[np.int64]
    return_volatility: Floats
    var_99: Floats
    surprise: Floats
    morning_volatility: Floats
    morning_var_99: Floats


class LiveScore(NamedTuple):
    """Each forecast is held against the trading day that follows the moment at which it is made."""

    forecasts: int
    difference: dict[str, float]
    """By share of the day, the live QLIKE on realized variance less the morning's."""
    mean_difference: float
    breaches: int
    """How many losses passed the live 99% VaR."""
    wild_starts: int
    wild_breaches: int
    wild_morning_breaches: int
    """After a wild start, how many losses passed the morning's 99% VaR."""


@dataclass(frozen=True, eq=False)
class LiveBacktest:
    symbol: str
    rows: LiveRows
    score: LiveScore | None
    """None if no two days in a row have enough rows to measure a realized variance."""

    def to_dict(self) -> dict[str, Any] | None:
        return self.score and self.score._asdict()


def backtest_live(
    bars: Bars,
    rows: "RunningRows",
    *,
    window: int = 2000,
    refit_every: int = 252,
    order: tuple[int, int, int] = (1, 1, 1),
) -> LiveBacktest:
    """`bars` are the days of `rows`. The fits and the days forecast are those of `backtest`."""
    bars, windows, _ = history_and_windows(bars, window, refit_every)
    starts, ends = (rows.day.searchsorted(bars.day, side).tolist() for side in ("left", "right"))
    found: list[tuple[float, ...]] = []
    days = {}
    for at, today in live_days(bars, windows, order):
        days[at] = np.arange(len(found), len(found) + ends[at] - starts[at])
        morning = today.volatility, today.var["99"]
        columns = (column[starts[at] : ends[at]].tolist() for column in rows[1:])
        for time, low, high, price in zip(*columns, strict=True):
            live = today.at(Bar(today.day, low, high, price), time)
            found.append((live.return_volatility, live.var["99"], live.surprise, *morning))
    if not found:
        raise InputError(f"{bars.symbol} has no intraday rows in the days that are scored.")
    used = np.concatenate([np.arange(starts[at], ends[at]) for at in days])
    made = LiveRows(rows.time[used], *np.array(found).T)
    return LiveBacktest(bars.symbol, made, _score(bars, days, made, np.log(rows.price[used])))


def live_table(results: Sequence[LiveBacktest]) -> Table:
    rows = [
        (
            each.symbol,
            f"{score.forecasts:,}",
            *(f"{d:+.3f}" for d in (*score.difference.values(), score.mean_difference)),
            f"{score.breaches / score.forecasts:.2%}",
            str(score.wild_starts),
            f"{score.wild_breaches} / {score.wild_morning_breaches}",
        )
        for each in results
        if (score := each.score)
    ]
    shares = (f"at {share:.0%}" for share in SHARES)
    return Table(
        (
            "symbol",
            "forecasts",
            *shares,
            "mean",
            "VaR 99",
            "wild starts",
            "live / morning breached",
        ),
        rows,
        title="During the day: live QLIKE on realized variance less the morning's, lower is better",
    )


def live_days(
    bars: Bars, windows: list[Window], order: tuple[int, int, int]
) -> Iterator[tuple[int, LiveDay]]:
    for (first, split, end), calibration in calibrations(bars, windows, order, []):
        state = run(bars[first:split], calibration)
        for at in range(split, end):
            bar = bars.full_bar(at)
            if state.memory is not None:
                yield at, LiveDay(bars.symbol, bars.calendar, state, calibration, bar.day)
            state = step(state, calibration, bar, bars.calendar)


def _score(
    bars: Bars, days: dict[int, NDArray[np.int64]], made: LiveRows, log_price: Floats
) -> LiveScore | None:
    """Realized variance sums squared returns at 5 minutes or more, with the night's as one."""
    is_sample = np.append(np.diff((made.time - 1) // _SAMPLING) != 0, True)
    summed = np.zeros(len(log_price))
    summed[is_sample] = np.cumsum(np.diff(log_price[is_sample], prepend=log_price[0]) ** 2)
    samples = {at: rows[is_sample[rows]] for at, rows in days.items()}
    # A stub, such as Sunday's evening on a calendar cut at midnight, has no quarters of its own.
    fewest = max(np.median([len(each) for each in samples.values()]) / 3, _FEWEST_SAMPLES)
    whole = [at for at, each in samples.items() if len(each) >= fewest]
    unscored = {*jumps_in(bars), *(np.flatnonzero(bars.spans > 1) + 1).tolist()}
    marks = {at: _marks(samples[at], made.time) for at in whole}
    pairs = [
        (marks[at], marks[following])
        for at, following in pairwise(whole)
        if following - at <= 2 and unscored.isdisjoint(range(at, following + 1))
    ]
    if not pairs:
        return None
    start, end = np.array(pairs).transpose(1, 0, 2)
    realized, loss = summed[end] - summed[start], log_price[start] - log_price[end]
    live, morning = made.return_volatility[start] ** 2, made.morning_volatility[start] ** 2
    differences = (qlike(live, realized) - qlike(morning, realized)).mean(axis=0)
    breached, wild = loss > made.var_99[start], made.surprise[start] > WILD_START
    return LiveScore(
        forecasts=start.size,
        difference={str(s): d for s, d in zip(SHARES, differences.tolist(), strict=True)},
        mean_difference=float(differences.mean()),
        breaches=int(breached.sum()),
        wild_starts=int(wild.sum()),
        wild_breaches=int(breached[wild].sum()),
        wild_morning_breaches=int((loss > made.morning_var_99[start])[wild].sum()),
    )


def _marks(samples: NDArray[np.int64], time: NDArray[np.int64]) -> NDArray[np.int64]:
    """The last row that had ended by each of `SHARES` of one day's rows."""
    times = time[samples]
    start = times[0] - int(np.diff(times).min())
    due = start + (np.array(SHARES) * (times[-1] - start)).astype(np.int64)
    marks: NDArray[np.int64] = samples[np.maximum(times.searchsorted(due, "right") - 1, 0)]
    return marks
