"""The routes that answer questions of risk and range, and the portfolios that are published."""

import asyncio
from collections.abc import Iterable

import msgspec
from aiohttp import web

from intgarch.errors import InputError
from intgarch.forecasting.ranges import RangeQuestion
from intgarch.market.dates import parse_day
from intgarch.market.positions import Positions, parse_positions
from intgarch.risk.extras import Extras
from intgarch.risk.question import Question
from intgarch.risk.valuation import Holdings
from intgarch_stream.message import decode_live_portfolio
from intgarch_stream.service.context import Context
from intgarch_stream.service.publish.portfolios import PortfolioPublisher
from intgarch_stream.store.portfolio_history import read_message, why_no_message
from intgarch_stream.store.portfolios import read_live_portfolio
from intgarch_stream.store.risk import range_of_symbol, risk_of_portfolio
from intgarch_stream.web.api import latest_or_404
from intgarch_stream.web.middleware import json_response
from intgarch_stream.web.paced_reader import PacedReader

MOST_SYMBOLS = 1000
MOST_SYMBOL_DAYS = 25_000
"""A limit on the number of symbols times the number of days, which is what paths cost."""


class _Asked(msgspec.Struct, forbid_unknown_fields=True):
    positions: dict[str, float] | str = {}
    quantities: dict[str, float] = {}
    level: float = 99
    days: int = 1
    stress: bool = False
    shock: dict[str, float] | str | None = None


class RiskRoutes:
    def __init__(self, context: Context, portfolios: Iterable[PortfolioPublisher]) -> None:
        self._context = context
        self._portfolios = {each.name: each for each in portfolios}
        # One question at a time leaves the processor to the feeds, and bounds the memory.
        self._turn = asyncio.Lock()

    async def answer(self, request: web.Request) -> web.Response:
        asked = await _asked(request)
        question, given = Question(asked.level, asked.days), asked.positions
        values = parse_positions(given).values if isinstance(given, str) else given
        positions = Positions(values, asked.quantities)
        extras = Extras(asked.stress, asked.shock)
        count = len(positions.symbols) + len(extras.shock)
        if count > MOST_SYMBOLS or count * question.days > MOST_SYMBOL_DAYS:
            raise InputError(
                f"This route takes up to {MOST_SYMBOLS:,} symbols, and up to {MOST_SYMBOL_DAYS:,} "
                "symbols times days. For more, use `intgarch risk` or the client."
            )
        async with self._turn:
            store, now = self._context.store, self._context.clock()
            risk = await risk_of_portfolio(store, Holdings(positions), question, now, extras)
        return json_response(risk.to_dict())

    async def price_range(self, reader: PacedReader, request: web.Request) -> web.Response:
        try:
            question = msgspec.convert(dict(request.query), RangeQuestion, strict=False)
        except msgspec.ValidationError as error:
            raise InputError(
                f"{str(error)[:200]}. Ask as in /api/range/SPY?level=95&days=5&price=480."
            ) from None
        await latest_or_404(reader, symbol := request.match_info["symbol"])
        async with self._turn:
            found = await range_of_symbol(self._context.store, symbol, question)
        return json_response(found.to_dict())

    async def all_portfolios(self, request: web.Request) -> web.Response:
        published = ((name, each.published) for name, each in self._portfolios.items())
        return json_response({name: msgspec.Raw(each.message) for name, each in published if each})

    async def one_portfolio(self, request: web.Request) -> web.Response:
        if "day" in request.query:
            return await self._past_portfolio(request)
        publisher = self._named(request)
        if publisher.published is None:
            reason = " ".join(publisher.problems)
            raise web.HTTPServiceUnavailable(text=f"It is not published yet. {reason}".strip())
        return json_response(publisher.published.message)

    async def live_portfolio(self, request: web.Request) -> web.Response:
        """From Redis, so that every instance gives the same, and none gives an expired one."""
        publisher = self._named(request)
        if (message := await read_live_portfolio(self._context.store, publisher.name)) is None:
            reason = " ".join(publisher.problems) if self._context.config.live else "`live` is off."
            raise web.HTTPServiceUnavailable(text=f"It has no live figures. {reason}".strip())
        decode_live_portfolio(publisher.name, message)
        return json_response(message)

    async def _past_portfolio(self, request: web.Request) -> web.Response:
        """A portfolio that has left the config keeps its history."""
        store, name = self._context.store, request.match_info["name"]
        day = parse_day(request.query["day"])
        if (message := await read_message(store, name, day)) is None:
            raise web.HTTPNotFound(text=await why_no_message(store, name, day))
        return json_response(message)

    def _named(self, request: web.Request) -> PortfolioPublisher:
        if (publisher := self._portfolios.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound(text="The config has no such portfolio. See /api/portfolios.")
        return publisher


async def _asked(request: web.Request) -> _Asked:
    try:
        if request.method == "POST":
            return msgspec.json.decode(await request.read(), type=_Asked)
        given = {name: request.query[name] for name in request.query if not name.startswith("_")}
        return msgspec.convert(given, _Asked, strict=False)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(
            f"{str(error)[:200]}. Ask as in /api/risk?positions=SPY=100000,TLT=-50000&level=99&"
            'days=1, or POST {"positions": {"SPY": 100000}, "level": 99, "days": 1}.'
        ) from None
