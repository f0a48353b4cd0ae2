"""What the US stock venues share: their defaults, and trades judged by their conditions."""

import re
from collections.abc import Callable
from typing import ClassVar

from intgarch.errors import InputError
from intgarch.market.calendars import TradingDay
from intgarch.market.conditions import Sale
from intgarch.units import SECOND
from intgarch_stream.feeds.adapter import Adapter
from intgarch_stream.feeds.connections.websocket import KEY_REMEDY, WebSocketVenue
from intgarch_stream.feeds.reporter import Reporter
from intgarch_stream.feeds.rest.client import RestClient
from intgarch_stream.feeds.venues.stocks.history import SETTLED_AFTER, StockHistory


class StockAdapter(Adapter):
    def take(self, symbol: str, price: float, time: int, sale: Sale, sequence: int = 0) -> None:
        """Give the engine as much of a trade as its conditions allow."""
        if sale is Sale.INELIGIBLE:
            self.engine.skips.add("condition")
        elif sale is Sale.CLOSING or sale is Sale.CORRECTED_CLOSE:
            self.engine.closing_print(symbol, price, time, sale is Sale.CORRECTED_CLOSE)
        elif (day := self.engine.open_day) is None or not self._is_just_after(day, time):
            self.engine.tick(symbol, price, time, sequence)
        else:
            # A trade with no extended-hours code was made before the bell, and reported late.
            self.engine.tick(symbol, price, day.start if sale is Sale.LATE else day.end - 1)

    def _is_just_after(self, day: TradingDay, time: int) -> bool:
        rules = self.engine.rules
        return day.end <= time < day.end + rules.grace and not rules.calendar.is_open(time)


class StockVenue(WebSocketVenue):
    """One connection takes every symbol, since an account may hold only one."""

    keys = WebSocketVenue.keys | {"key"}
    calendar = "XNYS"
    guard = True
    grace_seconds = 300
    # Check once the bar settles, after late reports end, before the open, and after a weekend.
    recheck_seconds = (21 * 60, 5 * 3600, 16 * 3600, 64 * 3600)
    silence_seconds = 180  # neither venue sends heartbeats
    first_retry_seconds = 1
    fatal_statuses = WebSocketVenue.fatal_statuses | {
        401: KEY_REMEDY,
        404: "Check the path in `url`.",
    }
    candles: Callable[[RestClient, Callable[[], int]], StockHistory]
    spelling: ClassVar[str]

    def check_config(self) -> None:
        super().check_config()
        config = self.config
        for key in sorted(self.keys & {"key", "secret"}):
            value = getattr(config, key) or ""
            if not re.fullmatch(r"[!-~]+", value):
                variable = f"${{{config.venue}_{key}}}".upper()
                raise InputError(f"{key}: give the API {key}, without spaces, as {variable}.")
        for symbol in config.symbols:
            if not re.fullmatch(r"[A-Z][A-Za-z0-9.]*", symbol):
                raise InputError(f"symbols: {symbol!r} is not a US ticker. {self.spelling}")
        too_short = (config.grace or self.grace_seconds) * SECOND < SETTLED_AFTER
        if "delayed" in self.url and config.clock != "event" and too_short:
            raise InputError("grace: this stream is 15 minutes late, so set it to 20m or more.")

    async def check_symbols(self, rest: RestClient, reporter: Reporter) -> None:
        unknown = await self.candles(rest, self.clock).unknown(list(self.config.symbols))
        reporter.refuse(unknown, self.spelling)
