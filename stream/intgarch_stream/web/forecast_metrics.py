"""`/metrics/forecasts`: each symbol's figures for Prometheus, for those who choose to scrape them.

They are read from Redis, so every instance gives all symbols, whichever of them wrote each.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, time

from aiohttp import web

from intgarch.forecasting.live import LiveForecast
from intgarch_stream.errors import RecordError
from intgarch_stream.message import Forecast, decode_live
from intgarch_stream.web.metrics import CONTENT_TYPE
from intgarch_stream.web.paced_reader import PacedReader, Stored, slices

MEANINGS = {
    "forecast_return_volatility": "Volatility of the next day's close-to-close log return.",
    "forecast_return_volatility_annualized": "The same, annualized.",
    "forecast_return_volatility_over": "Volatility of the return over several trading days.",
    "forecast_var": "One-day value at risk, as a positive log return.",
    "forecast_es": "One-day expected shortfall, as a positive log return.",
    "forecast_low_price": "The price that the day's low stays above, at a level in percent.",
    "forecast_high_price": "The price that the day's high stays below, at a level in percent.",
    "forecast_paper_volatility": "The paper's H, which describes the interval. Not for risk.",
    "forecast_day_timestamp_seconds": "Midnight UTC on the date that is forecast.",
    "forecast_status": "1 for the forecast's status.",
    "live_return_volatility": "Volatility of the return over one trading day from now.",
    "live_var": "Value at risk over one trading day from now, as a positive log return.",
}

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

_Sample = tuple[str, str, float]
"""The metric's name, its labels after the symbol, and its value."""


async def forecast_metrics(reader: PacedReader, request: web.Request) -> web.Response:
    """The text is written a slice at a time; the Prometheus library would stall the feeds."""
    lines: dict[str, bytearray] = defaultdict(bytearray)
    for some in slices(await reader.symbols()):
        lives = await reader.live(some)
        for symbol, latest, live in zip(some, await reader.latest(some), lives, strict=True):
            samples = list(_of_forecast(latest.forecast)) if isinstance(latest, Stored) else []
            with suppress(RecordError):
                samples += _of_live(decode_live(symbol, live)) if live else ()
            label = f'symbol="{symbol.translate(_ESCAPES)}"'
            for name, labels, value in samples:
                lines[name] += f"intgarch_{name}{{{label}{labels}}} {value!r}\n".encode()
    parts: list[bytes | bytearray] = []
    for name, meaning in MEANINGS.items():
        heading = f"# HELP intgarch_{name} {meaning}\n# TYPE intgarch_{name} gauge\n"
        parts += heading.encode(), lines[name]
    return web.Response(body=b"".join(parts), headers={"Content-Type": CONTENT_TYPE})


def _of_forecast(forecast: Forecast) -> Iterator[_Sample]:
    midnight = datetime.combine(forecast.day, time(), UTC)
    yield "forecast_return_volatility", "", forecast.return_volatility
    yield "forecast_return_volatility_annualized", "", forecast.return_volatility_annualized
    yield from _by("days", "forecast_return_volatility_over", forecast.return_volatility_over)
    yield from _by("level", "forecast_var", forecast.var)
    yield from _by("level", "forecast_es", forecast.es)
    yield from _by("level", "forecast_low_price", forecast.low_price or {})
    yield from _by("level", "forecast_high_price", forecast.high_price or {})
    if (paper := forecast.paper_volatility) is not None:
        yield "forecast_paper_volatility", "", paper
    yield "forecast_day_timestamp_seconds", "", midnight.timestamp()
    yield from _by("status", "forecast_status", {forecast.status: 1})


def _of_live(live: LiveForecast) -> Iterator[_Sample]:
    yield "live_return_volatility", "", live.return_volatility
    yield from _by("level", "live_var", live.var)


def _by(label: str, name: str, values: dict[str, float]) -> Iterator[_Sample]:
    for key, value in values.items():
        yield name, f',{label}="{key.translate(_ESCAPES)}"', value
