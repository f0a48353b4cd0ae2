"""When an open day has gone far enough that someone should be told."""

import math
from collections.abc import Container
from datetime import date, datetime

import msgspec

from intgarch.assumptions import WILD_BY_NOW, WILD_FOR_THE_DAY
from intgarch.forecasting.alert_kinds import ALERT_KINDS, DEFAULT_ALERTS
from intgarch.forecasting.live import LiveDay, LiveForecast

__all__ = ["ALERT_KINDS", "Alert", "alerts_of"]

FEWEST_BARS = 30
"""A forecast from a shorter history is too rough to raise alerts against."""

# With these flags, the move from the last close is not a move of one security.
_NOT_COMPARABLE = frozenset({"suspected_split", "history_break"})


class Alert(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """One symbol's day has passed a limit. The prices are those at `time`."""

    schema: int = 1
    symbol: str
    day: date
    time: datetime
    kind: str
    """One of `ALERT_KINDS`. More may be added."""
    value: float
    """The fall from the last close to the day's low, the rise to its high, or the true range."""
    limit: float
    """What `value` has passed: this morning's VaR, or the widest range that is not wild."""
    flags: tuple[str, ...]
    price: float
    low: float
    high: float
    return_: float | None = msgspec.field(name="return")
    surprise: float


def alerts_of(
    day: LiveDay, live: LiveForecast, kinds: Container[str] = DEFAULT_ALERTS
) -> list[Alert]:
    """Every limit of these kinds that the day has passed so far."""
    if _NOT_COMPARABLE.intersection(live.flags) or day.history_length < FEWEST_BARS:
        return []
    close = live.price / math.exp(live.return_ or 0)
    fall, rise = math.log(close / live.low), math.log(live.high / close)
    found = [(f"var_{at}", fall, day.var[at]) for at in live.breached]
    if live.return_ is not None:
        found += [(f"short_var_{at}", rise, var) for at, var in day.short_var.items() if rise > var]
    true_range = fall + rise + max(-fall, -rise, 0) / day.root_of_span
    least = WILD_FOR_THE_DAY * day.expected_range
    if live.surprise >= WILD_BY_NOW and true_range >= least:
        found.append(("range", true_range, max(least, WILD_BY_NOW * true_range / live.surprise)))
    return [_alert(live, kind, value, limit) for kind, value, limit in found if kind in kinds]


def _alert(live: LiveForecast, kind: str, value: float, limit: float) -> Alert:
    shared = {name: getattr(live, name) for name in _FROM_THE_FORECAST}
    return Alert(kind=kind, value=value, limit=limit, **shared)


_FROM_THE_FORECAST = set(Alert.__struct_fields__) & set(LiveForecast.__struct_fields__)
