"""The dashboard's table: polled from Redis and the engines, and only while a page is open.

Polling sees what any writer stored, on any kind of Redis, and costs nothing with no page open.
All pages share one sweep over the symbols, and each is sent only the rows that have changed.
"""

import asyncio
import itertools
import secrets
import time
from collections.abc import Collection, Sequence

import msgspec
from aiohttp import web

from intgarch.forecasting.alerts import Alert
from intgarch.units import MILLISECOND
from intgarch_stream.errors import StoreError
from intgarch_stream.pacing import wait_until_set
from intgarch_stream.redaction import redact
from intgarch_stream.service.context import Context
from intgarch_stream.store.live import decode_alerts
from intgarch_stream.web.health import NOT_UPDATED, Health
from intgarch_stream.web.middleware import json_response
from intgarch_stream.web.paced_reader import PacedReader, Stored, slices
from intgarch_stream.web.rows import (
    ForecastRow,
    LiveRow,
    TodayRow,
    forecast_row,
    live_row,
    today_row,
)

_ALERTS_SHOWN = 50
_HEADS_PER_SLICE = 250
_TRACKS_PER_SLICE = 500
_REST_PER_SWEEP = 2
_SHORTEST_REST_SECONDS, _LONGEST_REST_SECONDS = 0.2, 2
_WAIT_FOR_SWEEP_SECONDS = 0.2

_encode = msgspec.json.Encoder().encode


class Table:
    """Encoded rows by symbol. A page sends back its last cursor to get only what changed since."""

    def __init__(self) -> None:
        self._rows: dict[str, tuple[int, bytes]] = {}
        self._sources: dict[str, int] = {}
        self._version = 0
        self._epoch = secrets.token_hex(4)

    def is_made_from(self, symbol: str, source: bytes | None) -> bool:
        return self._sources.get(symbol, hash(None)) == hash(source)

    def put(self, row: ForecastRow | TodayRow | LiveRow, source: bytes | None = None) -> None:
        self._sources[row.symbol] = hash(source)
        encoded, old = _encode(row), self._rows.get(row.symbol)
        if old is None or old[1] != encoded:
            self._version += 1
            # Put back at the end, so that the rows stay in order of version.
            self._rows.pop(row.symbol, None)
            self._rows[row.symbol] = self._version, encoded

    def keep_only(self, symbols: set[str]) -> None:
        """Dropping a symbol is rare, so every page then reloads its table."""
        for gone in self._rows.keys() - symbols:
            del self._rows[gone], self._sources[gone]
            self._epoch = secrets.token_hex(4)

    def since(self, cursor: str) -> dict[str, object]:
        epoch, _, version = cursor.partition(".")
        whole = epoch != self._epoch or not version.isdecimal() or len(version) > 20
        seen = 0 if whole else int(version)
        news = itertools.takewhile(lambda row: row[0] > seen, reversed(self._rows.values()))
        rows = msgspec.Raw(b"[%b]" % b",".join(encoded for _, encoded in news))
        return {"cursor": f"{self._epoch}.{self._version}", "whole": whole, "rows": rows}


class Overview:
    def __init__(self, context: Context, health: Health, reader: PacedReader) -> None:
        self._context = context
        self._health = health
        self._reader = reader
        self._forecasts, self._today, self._live = Table(), Table(), Table()
        self._alerts: list[Alert] = []
        self._wanted, self._swept = asyncio.Event(), asyncio.Event()
        self._swept_at: int | None = None
        self._problem: str | None = None
        self._rest = 0.0

    async def run(self) -> None:
        await self._context.chores.run(
            self._sweep, lambda: self._rest, retry=_LONGEST_REST_SECONDS, on_bug=NOT_UPDATED
        )

    async def _sweep(self) -> None:
        await self._wanted.wait()
        started = time.monotonic()
        await self._sweep_engines()
        try:
            await self._sweep_redis()
            self._problem, self._swept_at = None, self._now()
        except StoreError as error:
            self._problem = redact(str(error))
        self._wanted.clear()
        self._swept.set()
        rest = _REST_PER_SWEEP * (time.monotonic() - started)
        self._rest = min(max(rest, _SHORTEST_REST_SECONDS), _LONGEST_REST_SECONDS)

    async def news(self, request: web.Request) -> web.Response:
        """Wait briefly for a sweep. A large table takes longer, and is sent as it stands."""
        self._wanted.set()
        self._swept.clear()
        await wait_until_set(self._swept, _WAIT_FOR_SWEEP_SECONDS)
        await self._reader.wait_turn()
        return json_response(
            {
                "now": self._now(),
                "swept_at": self._swept_at,
                "problem": self._problem,
                "health": self._health.report(),
                "forecasts": self._forecasts.since(request.query.get("forecasts", "")),
                "today": self._today.since(request.query.get("today", "")),
                "live": self._live.since(request.query.get("live", "")),
                "alerts": self._alerts,
            }
        )

    def _now(self) -> int:
        return self._context.clock() // MILLISECOND

    async def _sweep_engines(self) -> None:
        read_here: set[str] = set()
        for activity in self._health.activities:
            feed = activity.feed
            for engine in feed.engines:
                behind = 0
                if engine.rules.event_clock and activity.heard_at is not None:
                    behind = activity.heard_at - engine.now()
                for some in slices(list(engine.symbols), _TRACKS_PER_SLICE):
                    await self._reader.wait_turn()
                    read_here.update(some)
                    for symbol in some:
                        problem = self._problem_of(symbol, feed.health.refused_symbols)
                        self._today.put(today_row(symbol, feed.name, problem, engine, behind))
        self._today.keep_only(read_here)

    def _problem_of(self, symbol: str, refused: Collection[str]) -> str | None:
        if symbol in refused:
            return "The venue does not have this symbol. Check how the config spells it."
        return self._context.unwritable.reason(symbol)

    async def _sweep_redis(self) -> None:
        reader, keys = self._reader, self._reader.store.keys
        symbols = await reader.symbols()
        await reader.wait_turn()
        self._forecasts.keep_only(set(symbols))
        self._live.keep_only(set(symbols))
        (alerts,) = await reader.send(
            [("XREVRANGE", keys.alerts, "+", "-", "COUNT", _ALERTS_SHOWN)]
        )
        self._alerts = [alert for _, alert in decode_alerts(alerts or ()) if alert]
        for some in slices(symbols, _HEADS_PER_SLICE):
            heads = {s: head or b"" for s, head in zip(some, await reader.heads(some), strict=True)}
            for new in slices([s for s in some if not self._forecasts.is_made_from(s, heads[s])]):
                for row in await self._forecast_rows(new):
                    self._forecasts.put(row, heads[row.symbol])
            for symbol, message in zip(some, await reader.live(some), strict=True):
                if not self._live.is_made_from(symbol, message):
                    self._live.put(live_row(symbol, message), message)

    async def _forecast_rows(self, symbols: Sequence[str]) -> list[ForecastRow]:
        rows, forecasts = [], {}
        for symbol, found in zip(symbols, await self._reader.latest(symbols), strict=True):
            if isinstance(found, Stored):
                forecasts[symbol] = found.forecast
            else:
                rows.append(ForecastRow(symbol, "corrupt" if found else "no_forecast"))
        before = await self._reader.before(list(forecasts.values()))
        return rows + list(map(forecast_row, forecasts, forecasts.values(), before))
