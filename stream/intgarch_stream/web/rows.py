"""What the dashboard's table shows of a symbol. Rows go to `overview.js` as arrays."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from msgspec import Struct

from intgarch.forecasting.alerts import Alert
from intgarch.returns import ComingEvent
from intgarch.units import MILLISECOND
from intgarch_stream.engine import Engine
from intgarch_stream.errors import RecordError
from intgarch_stream.message import Forecast, decode_live
from intgarch_stream.store.live import decode_alerts
from intgarch_stream.web.paced_reader import PacedReader

_ALERTS_SHOWN = 50


class ForecastRow(Struct, array_like=True, gc=False):
    """From Redis, so every instance has one for every symbol."""

    symbol: str
    status: str
    flags: tuple[str, ...] = ()
    day: date | None = None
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
    problem: str | None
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
        _rounded(forecast.volatility),
        change_since(earlier, forecast),
        _rounded(forecast.var.get("99")),
        _rounded(forecast.params.k * forecast.h),
        forecast.days_per_year,
        forecast.events,
        _rounded(forecast.return_volatility),
    )


def change_since(earlier: Forecast | None, forecast: Forecast) -> float | None:
    if earlier is None or earlier.return_volatility <= 0:
        return None
    return _rounded(forecast.return_volatility / earlier.return_volatility - 1)


def today_row(symbol: str, feed: str, problem: str | None, engine: Engine, behind: int) -> TodayRow:
    """`behind` is how far the engine's clock is behind the wall clock."""
    row = TodayRow(symbol, feed, problem)
    # A day repaired from a candle has no stamp until its first tick.
    if (latest := engine.latest_bar(symbol)) and latest.time:
        row.ticked_at = (latest.time + behind) // MILLISECOND
    if bar := engine.open_bar(symbol):
        row.low, row.high, row.last, row.partial = bar.low, bar.high, bar.close, bar.partial
    return row


def _rounded(figure: float | None) -> float | None:
    return None if figure is None else round(figure, 8)


class LiveRow(Struct, array_like=True, gc=False):
    """Once the forecast has expired, it has no `day`."""

    symbol: str
    day: date | None = None
    flags: tuple[str, ...] = ()
    breached: tuple[str, ...] = ()
    price: float | None = None
    move: float | None = None
    surprise: float | None = None
    volatility: float | None = None
    var_99: float | None = None
    es_99: float | None = None


class LiveBoard:
    """The live forecasts and alerts. They come from Redis, so a standby shows them too."""

    def __init__(self, reader: PacedReader) -> None:
        self.alerts: list[Alert] = []
        """The latest, newest first."""
        self._reader = reader
        self._hashes: dict[str, int] = {}

    async def changed_rows(self, symbols: Sequence[str]) -> list[LiveRow]:
        key = self._reader.store.keys.live
        messages = await self._reader.send([("GET", key(symbol)) for symbol in symbols])
        return list(self._changed(zip(symbols, messages, strict=True)))

    async def read_alerts(self) -> None:
        key = self._reader.store.keys.alerts
        (entries,) = await self._reader.send([("XREVRANGE", key, "+", "-", "COUNT", _ALERTS_SHOWN)])
        self.alerts = [alert for _, alert in decode_alerts(entries or ()) if alert]

    def forget(self, symbol: str) -> None:
        self._hashes.pop(symbol, None)

    def _changed(self, messages: Iterable[tuple[str, bytes | None]]) -> Iterator[LiveRow]:
        for symbol, message in messages:
            if message is None:
                if self._hashes.pop(symbol, None) is not None:
                    yield LiveRow(symbol)
            elif self._hashes.get(symbol) != hash(message):
                self._hashes[symbol] = hash(message)
                yield _live_row(symbol, message)


def _live_row(symbol: str, message: bytes) -> LiveRow:
    try:
        live = decode_live(symbol, message)
    except RecordError:
        return LiveRow(symbol)
    figures = live.return_, live.surprise, live.return_volatility
    tail = live.var.get("99"), live.es.get("99")
    rounded = (each and round(each, 6) for each in (*figures, *tail))
    return LiveRow(symbol, live.day, live.flags, live.breached, live.price, *rounded)
