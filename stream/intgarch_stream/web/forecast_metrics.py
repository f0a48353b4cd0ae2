"""`/metrics/forecasts`: the figures of symbols and portfolios, for those who choose to scrape them.

The symbols' are read from Redis, so every instance gives them all, whichever of them wrote each.
The portfolios are those in this instance's config.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time

from aiohttp import web

from intgarch.forecasting.live import LiveForecast
from intgarch_stream.errors import RecordError
from intgarch_stream.message import Forecast, decode_live
from intgarch_stream.service.publish.portfolios import PortfolioPublisher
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
    "portfolio_gross": "A portfolio's longs plus its shorts at the last closes, in money.",
    "portfolio_net": "Its longs less its shorts.",
    "portfolio_var_value": "Its one-day 99% value at risk, in money.",
    "portfolio_es_value": "Its one-day 99% expected shortfall, in money.",
    "portfolio_covered": "The share of its gross that the figures include.",
    "portfolio_day_timestamp_seconds": "Midnight UTC on the date that is forecast.",
    "portfolio_limit": "A limit of the portfolio, in money.",
    "portfolio_limit_breached": "1 from a breach until the day ends. NaN if it cannot be judged.",
    "live_portfolio_pnl": "A portfolio's profit and loss since the last closes, in money.",
    "live_portfolio_gross": "Its longs plus its shorts at live prices.",
    "live_portfolio_net": "Its longs less its shorts at live prices.",
    "live_portfolio_var_value": "Its 99% value at risk over one trading day from now.",
    "live_portfolio_es_value": "Its 99% expected shortfall over one trading day from now.",
    "live_portfolio_live_share": "The share of its gross that has a live price.",
}

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})

_Sample = tuple[str, str, float]
"""The metric's name, its labels after the first, and its value."""


async def forecast_metrics(
    reader: PacedReader, portfolios: Iterable[PortfolioPublisher], request: web.Request
) -> web.Response:
    """The text is written a slice at a time; the Prometheus library would stall the feeds."""
    lines: dict[str, bytearray] = defaultdict(bytearray)

    def add(owner: str, its_name: str, samples: Iterable[_Sample]) -> None:
        label = f'{owner}="{its_name.translate(_ESCAPES)}"'
        for name, labels, value in samples:
            text = "NaN" if math.isnan(value) else repr(value)
            lines[name] += f"intgarch_{name}{{{label}{labels}}} {text}\n".encode()

    for some in slices(await reader.symbols()):
        lives = await reader.live(some)
        for symbol, latest, live in zip(some, await reader.latest(some), lives, strict=True):
            samples = list(_of_forecast(latest.forecast)) if isinstance(latest, Stored) else []
            with suppress(RecordError):
                samples += _of_live(decode_live(symbol, live)) if live else ()
            add("symbol", symbol, samples)
    for portfolio in portfolios:
        add("portfolio", portfolio.name, _of_portfolio(portfolio))
    parts: list[bytes | bytearray] = []
    for name, meaning in MEANINGS.items():
        heading = f"# HELP intgarch_{name} {meaning}\n# TYPE intgarch_{name} gauge\n"
        parts += heading.encode(), lines[name]
    return web.Response(body=b"".join(parts), headers={"Content-Type": CONTENT_TYPE})


def _of_forecast(forecast: Forecast) -> Iterator[_Sample]:
    yield "forecast_return_volatility", "", forecast.return_volatility
    yield "forecast_return_volatility_annualized", "", forecast.return_volatility_annualized
    yield from _by("days", "forecast_return_volatility_over", forecast.return_volatility_over)
    yield from _by("level", "forecast_var", forecast.var)
    yield from _by("level", "forecast_es", forecast.es)
    yield from _by("level", "forecast_low_price", forecast.low_price or {})
    yield from _by("level", "forecast_high_price", forecast.high_price or {})
    if (paper := forecast.paper_volatility) is not None:
        yield "forecast_paper_volatility", "", paper
    yield "forecast_day_timestamp_seconds", "", _midnight(forecast.day)
    yield from _by("status", "forecast_status", {forecast.status: 1})


def _of_live(live: LiveForecast) -> Iterator[_Sample]:
    yield "live_return_volatility", "", live.return_volatility
    yield from _by("level", "live_var", live.var)


def _of_portfolio(portfolio: PortfolioPublisher) -> Iterator[_Sample]:
    figures = "gross", "net", "var_value", "es_value"
    if portfolio.published:
        risk = portfolio.published.risk
        yield from ((f"portfolio_{name}", "", getattr(risk, name)) for name in figures)
        yield "portfolio_covered", "", math.nan if risk.covered is None else risk.covered
        yield "portfolio_day_timestamp_seconds", "", _midnight(risk.day)
    if (live := portfolio.live) and not portfolio.live_has_stopped:
        for name in "pnl", *figures, "live_share":
            yield f"live_portfolio_{name}", "", getattr(live, name)
    limits = portfolio.limits
    judged = {each.name: int(each.breached) for each in limits.shown if each.breached is not None}
    breached = {name: judged.get(name, math.nan) for name in limits.given}
    yield from _by("limit", "portfolio_limit", limits.given)
    yield from _by("limit", "portfolio_limit_breached", breached)


def _midnight(day: date) -> float:
    return datetime.combine(day, time(), UTC).timestamp()


def _by(label: str, name: str, values: dict[str, float]) -> Iterator[_Sample]:
    for key, value in values.items():
        yield name, f',{label}="{key.translate(_ESCAPES)}"', value
