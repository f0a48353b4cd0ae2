"""When an open day has gone far enough that someone should be told."""

import math
from datetime import date, datetime

import msgspec

from intgarch.assumptions import WILD_BY_NOW, WILD_FOR_THE_DAY
from intgarch.forecasting.live import LiveDay, LiveForecast

ALERT_KINDS = ("var_95", "var_99", "range")
FEWEST_BARS = 30
"""A forecast from a shorter history is too rough to raise alerts against."""

# With these flags, the move from the last close is not one day's move in one security.
_NOT_COMPARABLE = frozenset({"stale", "suspected_split", "history_break"})


class Alert(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """One symbol's day has passed a limit. The prices are those at `time`."""

    schema: int = 1
    symbol: str
    day: date
    time: datetime
    kind: str
    """`var_95`, `var_99` or `range`. More may be added."""
    value: float
    """The loss from the last close to the day's low or, for `range`, the true range."""
    limit: float
    """What `value` has passed: this morning's VaR, or the widest range that is not wild."""
    flags: tuple[str, ...]
    price: float
    low: float
    high: float
    return_: float | None = msgspec.field(name="return")
    surprise: float


def alerts_of(day: LiveDay, live: LiveForecast) -> list[Alert]:
    """Every limit that the day has passed so far."""
    is_wild = live.surprise >= WILD_BY_NOW
    if not (live.breached or is_wild) or _NOT_COMPARABLE.intersection(live.flags):
        return []
    if day.history_length < FEWEST_BARS:
        return []
    close = live.price / math.exp(live.return_ or 0)
    found = [(f"var_{at}", math.log(close / live.low), day.var[at]) for at in live.breached]
    true_range = math.log(max(live.high, close) / min(live.low, close))
    if is_wild and true_range >= (least := WILD_FOR_THE_DAY * day.expected_range):
        found.append(("range", true_range, max(least, WILD_BY_NOW * true_range / live.surprise)))
    shared = {name: getattr(live, name) for name in _FROM_THE_FORECAST}
    return [Alert(kind=kind, value=value, limit=limit, **shared) for kind, value, limit in found]


_FROM_THE_FORECAST = set(Alert.__struct_fields__) & set(LiveForecast.__struct_fields__)
