"""What a symbol's bars and fit tell the risk calculations."""

from datetime import date
from functools import partial

import numpy as np

from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.factors import factors_ahead
from intgarch.forecasting.forecast import flags_of, volatility_path
from intgarch.forecasting.series import filter_levels
from intgarch.forecasting.state import State, calibration_for, run, start_of_history
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar
from intgarch.recursion import spread
from intgarch.returns.horizons import correction
from intgarch.returns.model import LEAST_VOLATILITY
from intgarch.risk.assets import HISTORY_DAYS, Asset, Outlook, Past

# No past day raises the level of a simulated path by more than this many times that level.
_LARGEST_DRIVE = 2.5


def asset_of(
    bars: Bars,
    calibration: Calibration,
    state: State | None = None,
    day: date | None = None,
    flags: tuple[str, ...] = (),
) -> Asset | None:
    """The symbol as it stands after its last bar, or None if it has no forecast yet.

    A stored symbol has its `state` at hand, and perhaps a later `day` and further `flags`.
    """
    state = state or (run(bars, calibration) if len(bars) else None)
    if state is None or state.memory is None:
        return None
    bar, calibration = state.bar, calibration_for(state.restart, calibration)
    warming_up = ("warming_up",) if calibration.warming_up else ()
    return Asset(
        symbol=bars.symbol,
        calendar=bars.calendar,
        as_of=bar.day,
        day=day or bars.calendar.day_after(bar.day).day,
        price=bar.close or (bar.low + bar.high) / 2,
        flags=(*flags, *warming_up, *flags_of(state, calibration)),
        past=past_of(bars, calibration).rows(slice(-HISTORY_DAYS, None)),
        outlook=partial(_outlook, bars.calendar, state, calibration, day),
        lower_tails=calibration.tails,
        model=calibration.returns,
        memory=state.memory.returns,
    )


def past_of(bars: Bars, calibration: Calibration) -> Past:
    """Each day since the history's last break that had a forecast."""
    first, restart = start_of_history(bars)
    bars, calibration = bars[first:] if first else bars, calibration_for(restart, calibration)
    if len(bars) < 3:
        return Past(bars.day[:0], *np.zeros((5, 0)))
    model, (factors, filtered, level) = calibration.returns, filter_levels(bars, calibration)
    moves, factor, weights = factors.moves, factors.past.total[1:], model.weights
    expected = model.scale * correction(filtered.surprise[:-1]) * level[:-1]
    one_day = (moves.span[1:] == 1) & (moves.outage[1:] == 0) & (moves.outage[:-1] == 0)
    added = np.dot([weights.range, weights.reversal, weights.fall], filtered.fast_terms[:3])
    drive = spread(added, ~moves.unchanged, 0.0)[1:] / (filtered.level[:-1] + LEAST_VOLATILITY)
    return Past(
        day=bars.day[2:],
        change=np.where(one_day, moves.change[1:], np.nan),
        volatility=expected * factor + LEAST_VOLATILITY,
        factor=factor,
        own=1 - factors.past.own[1:] ** -2,
        drive=np.minimum(drive, _LARGEST_DRIVE),
    )


def _outlook(
    calendar: Calendar, state: State, calibration: Calibration, day: date | None, days: int
) -> Outlook:
    totals = np.square([0.0, *volatility_path(calendar, state, calibration, days, day)])
    variance = totals[1:] - totals[:-1]
    if not state.events:
        return Outlook(variance, np.zeros(days))
    factors = factors_ahead(calendar, state, calibration, days, day)
    return Outlook(variance, variance * (1 - np.power(factors.own, -2)), max(factors.event) > 1)
