"""`/api/forecasts` and `/api/live`: the stored messages, byte for byte."""

from datetime import date

from aiohttp import web

from intgarch.errors import InputError
from intgarch.market.dates import parse_day
from intgarch.market.symbols import check_symbol
from intgarch_stream.config.schema import HISTORY_LENGTH
from intgarch_stream.errors import StoreError
from intgarch_stream.message import decode_live
from intgarch_stream.store.redis.connection import raising
from intgarch_stream.store.symbols.history import why_none_for_day
from intgarch_stream.web.middleware import hang_up, json_response
from intgarch_stream.web.paced_reader import PacedReader, Stored, slices

_USUAL_LIMIT = 250


async def all_forecasts(reader: PacedReader, request: web.Request) -> web.StreamResponse:
    """Streamed, so that only a slice is in memory however slowly the client reads."""
    day = _day_in(request)
    symbols = await reader.symbols()
    response = web.StreamResponse(headers={"Content-Type": "application/json"})
    await response.prepare(request)
    await response.write(b"[")
    comma = b""
    try:
        for some in slices(symbols):
            found = await (reader.for_day(some, day) if day else reader.latest(some))
            if messages := [each.json for each in found if isinstance(each, Stored)]:
                await response.write(comma + b",".join(messages))
                comma = b","
    except StoreError:
        # It is too late for an error status, and a cut list must not look complete.
        hang_up(request)
        raise ConnectionAbortedError from None
    await response.write(b"]")
    return response


async def one_forecast(reader: PacedReader, request: web.Request) -> web.Response:
    limit = request.query.get("limit", str(_USUAL_LIMIT))
    if not (limit.isdecimal() and len(limit) < 10 and int(limit) <= HISTORY_LENGTH):
        raise InputError(f"limit must be a whole number from 0 to {HISTORY_LENGTH}.")
    symbol, day = request.match_info["symbol"], _day_in(request)
    latest = await latest_or_404(reader, symbol)
    if day and (latest := raising((await reader.for_day([symbol], day))[0])) is None:
        raise web.HTTPNotFound(text=await why_none_for_day(reader.store, symbol, day))
    newest_first = [each.json async for each in reader.history(latest.forecast, int(limit))]
    history = b",".join(reversed(newest_first))
    return json_response(b'{"forecast":%b,"history":[%b]}' % (latest.json, history))


async def live_forecast(reader: PacedReader, request: web.Request) -> web.Response:
    symbol = _symbol_or_404(request.match_info["symbol"])
    (message,) = await reader.live([symbol])
    if message is None:
        raise web.HTTPNotFound(
            text=f"There is no live forecast for {symbol}. It has one only while a service reads "
            "its open day."
        )
    decode_live(symbol, message)
    return json_response(message)


async def latest_or_404(reader: PacedReader, symbol: str) -> Stored:
    _symbol_or_404(symbol)
    latest: Stored | None = raising((await reader.latest([symbol]))[0])
    if latest is None:
        raise web.HTTPNotFound(
            text=f"There is no forecast for {symbol}. /api/forecasts lists those that there are."
        )
    return latest


def _day_in(request: web.Request) -> date | None:
    return parse_day(request.query["day"]) if "day" in request.query else None


def _symbol_or_404(symbol: str) -> str:
    try:
        return check_symbol(symbol)
    except InputError as error:
        raise web.HTTPNotFound(text=str(error)) from None
