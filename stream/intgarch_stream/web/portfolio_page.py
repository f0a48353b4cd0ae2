"""What the dashboard shows of the portfolios: their lines, and the page of the one that is open."""

import asyncio
import heapq
from collections.abc import Iterable
from typing import Any

import msgspec
from aiohttp import web

from intgarch.errors import IntGarchError
from intgarch.risk.stress import stress_of
from intgarch.wording import listed
from intgarch_stream.client.portfolios import decode_portfolio
from intgarch_stream.errors import StoreError
from intgarch_stream.message import LivePortfolio
from intgarch_stream.redaction import redact
from intgarch_stream.service.publish.portfolios.daily import PortfolioPublisher, Published
from intgarch_stream.store.portfolio_history import read_outcomes
from intgarch_stream.store.portfolios import read_anchors
from intgarch_stream.store.risk import read_portfolio
from intgarch_stream.store.store import Store
from intgarch_stream.web.middleware import json_response

_CONTRIBUTORS_SHOWN, _MOVERS_SHOWN = 10, 5

Shown = dict[str, Any]


class PortfolioPages:
    """Pages ask twice a second, so whatever follows from a daily message is worked out once."""

    def __init__(self, store: Store, portfolios: Iterable[PortfolioPublisher]) -> None:
        self._store, self._portfolios = store, portfolios
        self._daily: dict[str, Shown] = {}
        self._past: dict[str, Shown] = {}
        # Revaluing one book at a time leaves the processor to the feeds, and bounds the memory.
        self._turn = asyncio.Lock()

    async def lines(self, request: web.Request) -> web.Response:
        """It asks Redis nothing, so a breach still shows while Redis is down."""
        opened = request.query.get("open")
        return json_response([self._line(each, each.name == opened) for each in self._portfolios])

    async def past(self, request: web.Request) -> web.Response:
        """A portfolio's record and worst days, or else an `error`."""
        name = request.query.get("name", "")
        publisher = next((each for each in self._portfolios if each.name == name), None)
        async with self._turn:
            if publisher is None or (published := publisher.published) is None:
                return json_response({"name": name})
            if self._past.get(name, {}).get("version") != _version(published):
                self._past[name] = await self._read_past(name, published)
            return json_response(self._past[name])

    def _line(self, publisher: PortfolioPublisher, is_open: bool) -> Shown:
        name, published, live = publisher.name, publisher.published, publisher.live
        now: Shown = {"name": name, "waiting_for": publisher.waiting_for}
        now["limits"] = publisher.limits.shown
        if published is None:
            return now
        if self._daily.get(name, {}).get("version") != _version(published):
            self._daily[name] = _daily(name, published)
        # For a moment after a close, the live figures are still the last day's.
        if live and live.day >= published.risk.day and _has_met_prices(live):
            now["live"] = _live(live, publisher.live_has_stopped, is_open)
        return self._daily[name] | now

    async def _read_past(self, name: str, published: Published) -> Shown:
        store, holdings = self._store, published.holdings
        past: Shown = {"name": name, "version": _version(published)}
        try:
            past["record"] = await read_outcomes(store, name)
            stored = await read_portfolio(store, holdings)
            anchors = await read_anchors(store, name, holdings)
            portfolio = await asyncio.to_thread(stored.portfolio, 1, anchors=anchors)
            past["stress"] = (await asyncio.to_thread(stress_of, portfolio)).to_dict()
        except IntGarchError as error:
            past["error"] = redact(str(error))
            if isinstance(error, StoreError):
                del past["version"]  # so that the next request tries again
        return past


def _version(published: Published) -> str:
    return str(hash(published.message))


def _daily(name: str, published: Published) -> Shown:
    shown = msgspec.structs.asdict(decode_portfolio(name, published.message))
    positions = shown.pop("positions")
    return shown | {
        "version": _version(published),
        "warnings": published.risk.warnings,
        "count": len(positions),
        "largest": heapq.nlargest(_CONTRIBUTORS_SHOWN, positions, lambda it: abs(it.contribution)),
    }


def _has_met_prices(live: LivePortfolio) -> bool:
    """Until then they only repeat the daily figures, which would look fresh however old."""
    return bool(live.live_share or live.pnl or "no_live_price" in live.flags)


def _live(live: LivePortfolio, has_stopped: bool, is_open: bool) -> Shown:
    shown = msgspec.structs.asdict(live)
    del shown["positions"], shown["limits"]
    moved = [each for each in live.positions if each.pnl] if is_open else []
    movers = heapq.nlargest(_MOVERS_SHOWN, moved, lambda each: abs(each.pnl or 0))
    unpriced = [each.symbol for each in live.positions if "no_live_price" in each.flags]
    return shown | {"stopped": has_stopped, "movers": movers, "unpriced": listed(unpriced)}
