"""The rolling windows, and refitting a model on each with no sight of the days it forecasts."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from intgarch.errors import InputError, IntGarchError
from intgarch.forecasting.calibration import WARM_UP, Calibration, calibrate
from intgarch.interval.estimation import MIN_DAYS
from intgarch.market.bars import Bars
from intgarch.market.breaks import explained_by, since_last_break
from intgarch.market.recent import leading_unchanged

FIRST_FORECAST = 1000

_Fitted = TypeVar("_Fitted")


class Window(NamedTuple):
    """Fit to the bars from `first` up to `split`, and forecast those from there up to `end`."""

    first: int
    split: int
    end: int


def history_and_windows(
    bars: Bars, window: int, refit_every: int
) -> tuple[Bars, list[Window], list[str]]:
    """The bars that a backtest can use, their windows, and a note if they follow a break."""
    bars, restart = since_last_break(bars)
    bars = bars[leading_unchanged(bars) :]
    with explained_by(restart):
        return bars, windows_of(bars, window, refit_every), [restart] if restart else []


def windows_of(bars: Bars, window: int, refit_every: int) -> list[Window]:
    if window < MIN_DAYS:
        raise InputError(f"A window of {window} days cannot be fitted. Give {MIN_DAYS} or more.")
    if refit_every < 1:
        raise InputError(f"Refits cannot be {refit_every} days apart. Give 1 or more.")
    if len(bars) < 2 * MIN_DAYS:
        raise InputError(
            f"Too few days: a backtest needs {2 * MIN_DAYS} bars, and {bars.symbol} has "
            f"{len(bars)}. Give more history; five years or more is best."
        )
    splits = range(min(FIRST_FORECAST, len(bars) // 2), len(bars), refit_every)
    return [Window(max(0, at - window), at, min(at + refit_every, len(bars))) for at in splits]


def refit(
    name: str,
    fit: Callable[[Bars], _Fitted],
    unfitted: _Fitted,
    bars: Bars,
    windows: Sequence[Window],
    notes: list[str],
) -> Iterator[tuple[Window, _Fitted]]:
    """Each window with the latest fit that succeeded, as in the service. Failures go to `notes`."""
    fitted, failures = unfitted, []
    for window in windows:
        try:
            fitted = fit(bars[window.first : window.split])
        except IntGarchError as error:
            failures.append(f"{bars.day[window.split - 1]}: {error}")
        yield window, fitted
    if failures:
        notes.append(
            f"{name} could not be fitted in {len(failures)} of {len(windows)} windows, and kept "
            f"its last fit or its defaults. The first ended on {failures[0]}"
        )


def calibrations(
    bars: Bars, windows: Sequence[Window], order: tuple[int, int, int], notes: list[str]
) -> Iterator[tuple[Window, Calibration]]:
    return refit("Int-GARCH", partial(calibrate, order=order), WARM_UP, bars, windows, notes)
