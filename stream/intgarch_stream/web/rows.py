"""What the dashboard's table shows of a symbol. Rows go to `overview.js` as arrays."""

from collections.abc import Mapping
from datetime import date, datetime

from msgspec import Struct, structs

from intgarch.returns import ComingEvent
from intgarch.units import MILLISECOND
from intgarch_stream.engine import Engine
from intgarch_stream.errors import RecordError
from intgarch_stream.message import Forecast, decode_live


class ForecastRow(Struct, array_like=True, gc=False):
    """From Redis, so every instance has one for every symbol."""

    symbol: str
    status: str
    flags: tuple[str, ...] = ()
    day: date | None = None
    as_of: date | None = None
    published_at: str | None = None
    revision: int | None = None
    """So that the row changes whenever the history has, even if no figure does."""
    volatility: float | None = None
    change: float | None = None
    """Of `return_volatility`, relative to the last forecast for an earlier day."""
    var_99: float | None = None
    radius: float | None = None
    """`k·h`, against which today's range is drawn."""
    days_per_year: int | None = None
    events: tuple[ComingEvent, ...] = ()
    return_volatility: float | None = None


class TodayRow(Struct, array_like=True, gc=False):
    """From an engine, so only for the symbols that this instance reads."""

    symbol: str
    feed: str
    ticked_at: int | None = None
    """Epoch milliseconds on the wall clock."""
    low: float | None = None
    high: float | None = None
    last: float | None = None
    partial: bool = False


def forecast_row(symbol: str, forecast: Forecast, earlier: Forecast | None) -> ForecastRow:
    return ForecastRow(
        symbol,
        forecast.status,
        forecast.flags,
        forecast.day,
        forecast.as_of,
        forecast.published_at,
        forecast.revision,
        _rounded(forecast.paper_volatility),
        change_since(earlier, forecast),
        _rounded(forecast.var.get("99")),
        _rounded(forecast.paper_volatility and forecast.params.k * forecast.h),
        forecast.days_per_year,
        forecast.events,
        _rounded(forecast.return_volatility),
    )


def change_since(earlier: Forecast | None, forecast: Forecast) -> float | None:
    if earlier is None or earlier.return_volatility <= 0:
        return None
    return _rounded(forecast.return_volatility / earlier.return_volatility - 1)


def today_row(symbol: str, feed: str, engine: Engine, behind: int) -> TodayRow:
    """`behind` is how far the engine's clock is behind the wall clock."""
    row = TodayRow(symbol, feed)
    # A day repaired from a candle has no stamp until its first tick.
    if (latest := engine.latest_bar(symbol)) and latest.time:
        row.ticked_at = (latest.time + behind) // MILLISECOND
    if bar := engine.open_bar(symbol):
        row.low, row.high, row.last, row.partial = bar.low, bar.high, bar.close, bar.partial
    return row


def _rounded(figure: float | None) -> float | None:
    return None if figure is None else round(figure, 8)


class LiveRow(Struct, array_like=True, gc=False):
    """From Redis, so a standby shows it too. With no forecast, it has no `day`."""

    symbol: str
    expired: bool = False
    """The figures are the last that were seen."""
    day: date | None = None
    time: datetime | None = None
    flags: tuple[str, ...] = ()
    breached: tuple[str, ...] = ()
    price: float | None = None
    move: float | None = None
    surprise: float | None = None
    volatility: float | None = None
    var_99: float | None = None
    es_99: float | None = None


def live_row(symbol: str, message: bytes | None, last: LiveRow | None) -> LiveRow:
    try:
        live = decode_live(symbol, message or b"")
    except RecordError:
        return structs.replace(last or LiveRow(symbol), expired=True)
    figures = live.return_, live.surprise, live.return_volatility
    tail = live.var.get("99"), live.es.get("99")
    rounded = (each and round(each, 6) for each in (*figures, *tail))
    return LiveRow(
        symbol, False, live.day, live.time, live.flags, live.breached, live.price, *rounded
    )


class AlertedRow(Struct, array_like=True, gc=False):
    """A symbol's latest breach. Redis notes it with the alert, so it outlasts the live forecast."""

    symbol: str
    day: str
    level: str


def alerted_rows(last_days: Mapping[bytes, bytes]) -> list[AlertedRow]:
    """From the hash that has the last day of each kind of alert for each symbol."""
    latest: dict[str, tuple[str, str]] = {}
    for field, day in last_days.items():
        kind, _, symbol = field.decode(errors="replace").partition(" ")
        if kind.startswith("var_"):
            breach = day.decode(errors="replace"), kind.removeprefix("var_")
            latest[symbol] = max(breach, latest.get(symbol, breach))
    return [AlertedRow(symbol, *breach) for symbol, breach in latest.items()]
