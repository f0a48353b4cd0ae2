"""Every route. Those under /ui are the dashboard's own, and may change with it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from importlib.resources import files

from aiohttp import web

from intgarch_stream.chores import together
from intgarch_stream.service.service import Service
from intgarch_stream.web import api
from intgarch_stream.web.backtests import Backtests
from intgarch_stream.web.detail import symbol_detail
from intgarch_stream.web.forecast_metrics import forecast_metrics
from intgarch_stream.web.health import Health
from intgarch_stream.web.metrics import Metrics
from intgarch_stream.web.middleware import at_most, json_response, taking
from intgarch_stream.web.overview import Overview
from intgarch_stream.web.paced_reader import PacedReader
from intgarch_stream.web.portfolio_page import PortfolioPages
from intgarch_stream.web.risk import RiskRoutes

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_REQUESTS_AT_ONCE = 16
_QUESTIONS_AT_ONCE = 8
_SECONDS_PER_REQUEST = 60


@asynccontextmanager
async def routes(service: Service) -> AsyncIterator[list[web.RouteDef]]:
    """The work behind them goes on until the block ends."""
    context, health = service.context, Health(service)
    reader, risk = PacedReader(context.store), RiskRoutes(context, service.portfolios)
    overview, backtests = Overview(context, health, reader), Backtests(reader, context.config.refit)
    portfolios = PortfolioPages(context.store, service.portfolios)

    async def alive(request: web.Request) -> web.Response:
        return json_response({"alive": True})

    async def ready(request: web.Request) -> web.Response:
        reasons = health.reasons()
        return json_response({"ready": not reasons, "reasons": reasons}, 503 if reasons else 200)

    async def problems(request: web.Request) -> web.Response:
        return json_response(service.board.open())

    # Each has its own limit, so slow API clients cannot shut out pages. Probes have no limit.
    programs, tables, charts = (at_most(_REQUESTS_AT_ONCE, _SECONDS_PER_REQUEST) for _ in range(3))
    asking = at_most(_QUESTIONS_AT_ONCE, _SECONDS_PER_REQUEST)
    questions, ranges = asking(risk.answer), asking(partial(risk.price_range, reader))
    all_forecasts = partial(api.all_forecasts, reader)
    one_forecast = partial(api.one_forecast, reader)
    metrics = partial(forecast_metrics, reader, service.portfolios)
    table = [
        web.get("/healthz", alive),
        web.get("/readyz", ready),
        web.get("/metrics", Metrics(service, health).answer),
        web.get("/metrics/forecasts", programs(metrics)),
        web.get("/api/forecasts", programs(taking(all_forecasts, "day")), allow_head=False),
        web.get("/api/forecasts/{symbol:.+}", programs(taking(one_forecast, "day", "limit"))),
        web.get("/api/live/{symbol:.+}", programs(taking(partial(api.live_forecast, reader)))),
        # With no limit, since requests that wait for a hung Redis would use up its places.
        web.get("/api/problems", taking(problems)),
        web.get(
            "/api/risk",
            taking(questions, "positions", "level", "days", "stress", "shock"),
            allow_head=False,
        ),
        web.post("/api/risk", taking(questions)),
        web.get("/api/range/{symbol:.+}", taking(ranges, "level", "days", "price")),
        web.get("/api/portfolios", programs(taking(risk.all_portfolios))),
        web.get("/api/portfolios/{name}", programs(taking(risk.one_portfolio, "day"))),
        web.get("/api/portfolios/{name}/live", programs(taking(risk.live_portfolio))),
        web.get("/ui/portfolios", tables(portfolios.lines)),
        web.get("/ui/portfolio", charts(portfolios.past)),
        web.get("/ui/board", tables(overview.news)),
        web.get("/ui/alerts", tables(overview.alerts.answer)),
        web.get("/ui/symbol", charts(partial(symbol_detail, reader))),
        web.get("/ui/backtest", charts(backtests.answer)),
        *_static_files(),
    ]
    work = asyncio.create_task(together(health.run(), overview.run()))
    try:
        yield table
    finally:
        work.cancel()
        await backtests.close()


def _static_files() -> list[web.RouteDef]:
    """Read once, so that no request touches the disk or can name a path on it."""

    async def send(body: bytes, kind: str, request: web.Request) -> web.Response:
        return web.Response(body=body, content_type=kind, charset="utf-8")

    return [
        web.get(
            "/" if file.name == "index.html" else f"/ui/{file.name}",
            partial(send, file.read_bytes(), kind),
        )
        for file in files(__package__).joinpath("static").iterdir()
        if (kind := _TYPES.get(file.name.rpartition(".")[2]))
    ]
