"""A simulated stock that reports every thirteen weeks, and files of its dates."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from intgarch.market.calendars import get_calendar
from intgarch.market.events import Event
from tests.support.made_bars import made_bars

ORDINARY = 0.01
FIRST_REPORT = date(2016, 1, 28)  # a Thursday


def report_days(count):
    return [FIRST_REPORT + timedelta(weeks=13 * quarter) for quarter in range(count)]


def stock(days=1500, factor=4.0, wild=None, calendar="weekdays", seed=0):
    """Its volatility is `ORDINARY`, times `factor` on the `wild` days: by default its reports."""
    calendar = get_calendar(calendar)
    day = calendar.trading_days(2016, 2016 + days // 240)[:days]
    wild = np.array(report_days(days // 60) if wild is None else wild, "datetime64[D]")
    volatility = ORDINARY * np.where(np.isin(day, wild), factor, 1.0)
    return replace(made_bars(days, seed, volatility), day=day, calendar=calendar)


def on(days, time="pre", kind="earnings", shared=False):
    return tuple(Event(day, time, kind, shared) for day in days)


def write_events(path, *rows):
    """Each row is the cells after the header symbol,date,time,kind."""
    lines = ["symbol,date,time,kind", *(",".join(map(str, [*row, "", ""][:4])) for row in rows)]
    path.write_text("\n".join(lines) + "\n")
    return path
