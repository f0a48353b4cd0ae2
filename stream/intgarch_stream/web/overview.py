"""The dashboard's table: polled from Redis and the engines, and only while a page is open.

Polling sees what any writer stored, on any kind of Redis, and costs nothing with no page open.
All pages share one sweep over the symbols, and each is sent only the rows that have changed.
"""

import asyncio
import itertools
import secrets
import time
from collections.abc import Sequence
from typing import Generic, TypeVar

import msgspec
from aiohttp import web

from intgarch.units import MILLISECOND
from intgarch_stream import pacing
from intgarch_stream.errors import StoreError
from intgarch_stream.redaction import redact
from intgarch_stream.service.context import Context
from intgarch_stream.web.alert_list import AlertList
from intgarch_stream.web.health import NOT_UPDATED, Health
from intgarch_stream.web.middleware import json_response
from intgarch_stream.web.paced_reader import PacedReader, Stored, slices
from intgarch_stream.web.rows import (
    AlertedRow,
    ForecastRow,
    LiveRow,
    TodayRow,
    alerted_rows,
    forecast_row,
    live_row,
    today_row,
)

_HEADS_PER_SLICE = 250
_TRACKS_PER_SLICE = 500
_REST_PER_SWEEP = 2
_SHORTEST_REST_SECONDS, _LONGEST_REST_SECONDS = 0.2, 2
_WAIT_FOR_SWEEP_SECONDS = 0.2

_encode = msgspec.json.Encoder().encode

Row = TypeVar("Row", ForecastRow, TodayRow, LiveRow, AlertedRow)


class Table(Generic[Row]):
    """Encoded rows by symbol. A page sends back its last cursor to get only what changed since."""

    def __init__(self, kind: type[Row]) -> None:
        self._kind: type[Row] = kind
        self._rows: dict[str, tuple[int, bytes]] = {}
        self._sources: dict[str, int] = {}
        self._version = 0
        self._epoch = secrets.token_hex(4)

    def is_made_from(self, symbol: str, source: bytes | None) -> bool:
        return self._sources.get(symbol, hash(None)) == hash(source)

    def get(self, symbol: str) -> Row | None:
        found = self._rows.get(symbol)
        return found and msgspec.json.decode(found[1], type=self._kind)

    def put(self, row: Row, source: bytes | None = None) -> None:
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
        self.alerts = AlertList(reader)
        self._forecasts, self._today = Table(ForecastRow), Table(TodayRow)
        self._live, self._alerted = Table(LiveRow), Table(AlertedRow)
        self._last_alert_days: dict[bytes, bytes] = {}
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
            await self.alerts.catch_up()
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
        await pacing.wait_until_set(self._swept, _WAIT_FOR_SWEEP_SECONDS)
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
                "alerted": self._alerted.since(request.query.get("alerted", "")),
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
                        self._today.put(today_row(symbol, feed.name, engine, behind))
        self._today.keep_only(read_here)

    async def _sweep_redis(self) -> None:
        reader = self._reader
        symbols = await reader.symbols()
        await reader.wait_turn()
        self._forecasts.keep_only(set(symbols))
        self._live.keep_only(set(symbols))
        await self._sweep_breaches()
        for some in slices(symbols, _HEADS_PER_SLICE):
            heads = {s: head or b"" for s, head in zip(some, await reader.heads(some), strict=True)}
            for new in slices([s for s in some if not self._forecasts.is_made_from(s, heads[s])]):
                for row in await self._forecast_rows(new):
                    self._forecasts.put(row, heads[row.symbol])
            for symbol, message in zip(some, await reader.live(some), strict=True):
                if not self._live.is_made_from(symbol, message):
                    last = None if message else self._live.get(symbol)
                    self._live.put(live_row(symbol, message, last), message)

    async def _sweep_breaches(self) -> None:
        key = self._reader.store.keys.of("alerted")
        (last_days,) = await self._reader.send([("HGETALL", key)])
        if last_days != self._last_alert_days:
            self._last_alert_days, rows = last_days, alerted_rows(last_days or {})
            self._alerted.keep_only({row.symbol for row in rows})
            for some in pacing.slices(rows, _TRACKS_PER_SLICE):
                await self._reader.wait_turn()
                for row in some:
                    self._alerted.put(row)

    async def _forecast_rows(self, symbols: Sequence[str]) -> list[ForecastRow]:
        rows, forecasts = [], {}
        for symbol, found in zip(symbols, await self._reader.latest(symbols), strict=True):
            if isinstance(found, Stored):
                forecasts[symbol] = found.forecast
            else:
                rows.append(ForecastRow(symbol, "corrupt" if found else "no_forecast"))
        before = await self._reader.before(list(forecasts.values()))
        return rows + list(map(forecast_row, forecasts, forecasts.values(), before))
