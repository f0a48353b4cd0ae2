"""The dashboard's live forecasts and alerts. They come from Redis, so a standby shows them too."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from msgspec import Struct

from intgarch.forecasting.alerts import Alert
from intgarch_stream.errors import RecordError
from intgarch_stream.message import decode_live
from intgarch_stream.store.live import decode_alerts
from intgarch_stream.web.paced_reader import PacedReader

_ALERTS_SHOWN = 50


class LiveRow(Struct, array_like=True, gc=False):
    """It goes to `overview.js` as an array. Once the forecast has expired, it has no `day`."""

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
                yield _row(symbol, message)


def _row(symbol: str, message: bytes) -> LiveRow:
    try:
        live = decode_live(symbol, message)
    except RecordError:
        return LiveRow(symbol)
    figures = live.return_, live.surprise, live.return_volatility
    tail = live.var.get("99"), live.es.get("99")
    rounded = (each and round(each, 6) for each in (*figures, *tail))
    return LiveRow(symbol, live.day, live.flags, live.breached, live.price, *rounded)
