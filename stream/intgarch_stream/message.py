"""The message: what subscribers read. Fields may be added; none changes its meaning."""

from datetime import date, datetime
from typing import Literal, TypeVar

import msgspec
from msgspec import Struct

from intgarch.forecasting.live import LiveForecast
from intgarch.forecasting.scorecard import Summary
from intgarch.interval.model import Params
from intgarch.returns import ComingEvent
from intgarch_stream.errors import RecordError

Reason = Literal["close", "refit", "correction", "load"]
Status = Literal["ok", "warming_up", "stale"]
_T = TypeVar("_T")


class Prices(Struct, frozen=True, gc=False):
    low: float
    high: float
    close: float | None


class Interval(Struct, frozen=True, gc=False):
    low: float
    high: float


class Forecast(Struct, frozen=True, kw_only=True, gc=False):
    """One symbol's forecast for `day`. Figures are daily log returns unless named otherwise."""

    schema: int = 1
    symbol: str
    day: date
    as_of: date
    revision: int
    reason: Reason
    published_at: str
    status: Status
    flags: tuple[str, ...]
    volatility: float
    volatility_annualized: float
    days_per_year: int
    h: float
    bar: Prices
    interval_return: Interval
    params: Params
    return_volatility: float
    return_volatility_annualized: float
    return_volatility_over: dict[str, float]
    var: dict[str, float]
    es: dict[str, float]
    scorecard: Summary | None = None
    events: tuple[ComingEvent, ...] = ()
    low_price: dict[str, float] | None = None
    high_price: dict[str, float] | None = None

    @property
    def paper_volatility(self) -> float | None:
        """`volatility`, unless it only stands in: every client needs a number in that field."""
        return None if "closes_only" in self.flags else self.volatility


class Limit(Struct, frozen=True, kw_only=True, gc=False):
    """One of a portfolio's limits on `day`, in money. A loss is positive."""

    name: str
    limit: float
    value: float | None
    breached: bool | None
    """True from a breach until the day ends. None if the figure cannot show that it is kept."""
    day: date
    since: datetime | None = None
    first_value: float | None = None
    """These two are of the day's first breach."""


class LivePosition(Struct, frozen=True, gc=False):
    symbol: str
    value: float | None
    pnl: float | None
    """None if it is `missing`."""
    flags: tuple[str, ...]


class LivePortfolio(Struct, frozen=True, kw_only=True, gc=False):
    """A portfolio at `time`, in money."""

    schema: int = 1
    name: str
    day: date
    time: datetime
    flags: tuple[str, ...]
    currency: str | None
    pnl: float
    """Since the last closes."""
    gross: float
    net: float
    live_share: float
    """The share of the gross that has a live price. The rest counts at its close."""
    var_value: float
    es_value: float
    """These two are at 99%, for one trading day from `time`."""
    limits: tuple[Limit, ...]
    positions: tuple[LivePosition, ...]


def decode_stored(stored: bytes, kind: type[_T], name: str, remedy: str) -> _T:
    try:
        return msgspec.json.decode(stored, type=kind)
    except (msgspec.DecodeError, UnicodeError) as error:
        raise RecordError(f"{name} is corrupt ({error}). {remedy}") from None


def decode_forecast(symbol: str, message: bytes) -> Forecast:
    remedy = "`intgarch refit` or the next close will publish a new one."
    return decode_stored(message, Forecast, f"The forecast stored for {symbol}", remedy)


def decode_live(symbol: str, message: bytes) -> LiveForecast:
    remedy = "The service replaces it within a minute."
    return decode_stored(message, LiveForecast, f"The live forecast of {symbol}", remedy)


def decode_live_portfolio(name: str, message: bytes) -> LivePortfolio:
    remedy = "The service replaces it within a minute."
    return decode_stored(message, LivePortfolio, f"The live portfolio {name}", remedy)


def stream_id(day: date, revision: int) -> str:
    """A message's id in the history stream, which therefore cannot hold it twice."""
    return f"{day.year * 10_000 + day.month * 100 + day.day}-{revision}"
