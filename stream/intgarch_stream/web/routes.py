"""Every route. Those under /ui are the dashboard's own, and may change with it."""

from functools import partial
from importlib.resources import files

from aiohttp import web

from intgarch_stream.web import api, metrics
from intgarch_stream.web.backtests import Backtests
from intgarch_stream.web.detail import symbol_detail
from intgarch_stream.web.forecast_metrics import forecast_metrics
from intgarch_stream.web.health import Health
from intgarch_stream.web.middleware import at_most, json_response, taking
from intgarch_stream.web.overview import Overview
from intgarch_stream.web.paced_reader import PacedReader
from intgarch_stream.web.risk import RiskRoutes

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_REQUESTS_AT_ONCE = 16
_QUESTIONS_AT_ONCE = 8
_SECONDS_PER_REQUEST = 60


def routes(
    health: Health,
    scrape: metrics.Metrics,
    reader: PacedReader,
    overview: Overview,
    risk: RiskRoutes,
    backtests: Backtests,
) -> list[web.RouteDef]:
    async def alive(request: web.Request) -> web.Response:
        return json_response({"alive": True})

    async def ready(request: web.Request) -> web.Response:
        reasons = health.problems()
        return json_response({"ready": not reasons, "reasons": reasons}, 503 if reasons else 200)

    async def figures(request: web.Request) -> web.Response:
        body = await scrape.render()
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def news(request: web.Request) -> web.Response:
        cursors = (request.query.get(table, "") for table in ("forecasts", "today", "live"))
        return json_response(await overview.news(*cursors))

    async def detail(request: web.Request) -> web.Response:
        symbol = request.query.get("symbol", "")
        latest = await api.latest_or_404(reader, symbol)
        return json_response(await symbol_detail(reader, symbol, latest))

    async def backtest(request: web.Request) -> web.Response:
        symbol = request.query.get("symbol", "")
        await api.latest_or_404(reader, symbol)
        return json_response(await backtests.of(symbol))

    # Each has its own limit, so slow API clients cannot shut out pages. Probes have no limit.
    programs, tables, charts = (at_most(_REQUESTS_AT_ONCE, _SECONDS_PER_REQUEST) for _ in range(3))
    questions = at_most(_QUESTIONS_AT_ONCE, _SECONDS_PER_REQUEST)(risk.answer)
    all_forecasts = partial(api.all_forecasts, reader)
    one_forecast = partial(api.one_forecast, reader)
    return [
        web.get("/healthz", alive),
        web.get("/readyz", ready),
        web.get("/metrics", figures),
        web.get("/metrics/forecasts", programs(partial(forecast_metrics, reader))),
        web.get("/api/forecasts", programs(taking(all_forecasts, "day")), allow_head=False),
        web.get("/api/forecasts/{symbol:.+}", programs(taking(one_forecast, "day", "limit"))),
        web.get("/api/live/{symbol:.+}", programs(taking(partial(api.live_forecast, reader)))),
        web.get("/api/risk", taking(questions, "positions", "level", "days"), allow_head=False),
        web.post("/api/risk", taking(questions)),
        web.get("/api/portfolios", programs(taking(risk.all_portfolios))),
        web.get("/api/portfolios/{name}", programs(taking(risk.one_portfolio))),
        web.get("/ui/portfolios", tables(risk.for_dashboard)),
        web.get("/ui/board", tables(news)),
        web.get("/ui/symbol", charts(detail)),
        web.get("/ui/backtest", charts(backtest)),
        *_static_files(),
    ]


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
