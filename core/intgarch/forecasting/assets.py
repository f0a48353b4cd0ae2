"""What a symbol's bars and fit tell the risk calculations."""

from datetime import date
from functools import partial

import numpy as np

from intgarch.assumptions import HISTORY_DAYS
from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.forecast import flags_of, volatility_path
from intgarch.forecasting.series import past_of
from intgarch.forecasting.state import State, calibration_for, run
from intgarch.market.bars import Bars
from intgarch.market.calendars import Calendar
from intgarch.risk.assets import Asset, Outlook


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
        flags=(*flags, *warming_up, *flags_of(state, calibration)),
        past=past_of(bars, calibration).rows(slice(-HISTORY_DAYS, None)),
        outlook=partial(_outlook, bars.calendar, state, calibration, day),
        lower_tails=calibration.tails,
        model=calibration.returns,
        memory=state.memory.returns,
    )


def _outlook(
    calendar: Calendar, state: State, calibration: Calibration, day: date | None, days: int
) -> Outlook:
    totals = np.square([0.0, *volatility_path(calendar, state, calibration, days, day)])
    variance = totals[1:] - totals[:-1]
    if not state.events:
        return Outlook(variance, np.zeros(days))
    factors = calibration.returns.factors_ahead(state.for_returns(calendar), days, day)
    return Outlook(variance, variance * (1 - np.power(factors.own, -2)), max(factors.event) > 1)
