"""A simulated market with calm and stormy spells, and a WebSocket server that sends its trades."""

import asyncio
import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

import msgspec
import numpy as np
from websockets.asyncio.server import ServerConnection
from websockets.exceptions import ConnectionClosed

from intgarch.market.bars import Bars, Floats
from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, MILLISECOND

TRADES_PER_DAY = 288
_FRAMES_PER_DAY = 12
# The stock reports far more often than a real one, so that a short demo shows it.
_DAYS_BETWEEN_REPORTS = 35
_FIRST_REPORT = 16
_REPORT_FACTOR = 3.0
WILD_DAY = 8
"""On this day of its trades the coin crashes. The day is sent slowly, so that it can be watched."""
_CRASH, _WILD_FRAMES = 0.2, 96


@dataclass
class Asset:
    """A random walk whose log volatility reverts slowly, and rises after a fall."""

    symbol: str
    price: float
    usual_volatility: float
    decimals: int
    excitement: float = 0.0
    reports: bool = False
    days_traded: int = 0

    def trade_a_day(self, random: np.random.Generator) -> Floats:
        volatility = self.usual_volatility * math.exp(self.excitement + 0.15 * random.normal())
        if self.reports and self.days_traded % _DAYS_BETWEEN_REPORTS == _FIRST_REPORT:
            volatility *= _REPORT_FACTOR
        self.days_traded += 1
        walk = random.normal(size=TRADES_PER_DAY).cumsum() / math.sqrt(TRADES_PER_DAY)
        prices: Floats = (self.price * np.exp(volatility * walk)).round(self.decimals)
        self.excitement = 0.96 * self.excitement - 0.04 * walk[-1] + 0.09 * random.normal()
        self.price = float(prices[-1])
        return prices

    def crash(self, prices: Floats) -> Floats:
        """The day that was just traded, with a fall that runs until noon."""
        fall = np.interp(np.linspace(0, 1, len(prices)), [0.15, 0.5, 1], [0, _CRASH, 0.8 * _CRASH])
        crashed: Floats = (prices * np.exp(-fall)).round(self.decimals)
        self.price, self.excitement = float(crashed[-1]), self.excitement + 0.5
        return crashed


class Market:
    def __init__(self, first_day: date, seed: int = 7) -> None:
        self.day = self._first_day = first_day
        self.assets = [
            Asset("DEMO-COIN", 61_000, 0.028, 2),
            Asset("DEMO-STOCK", 182, 0.017, 2, reports=True),
            Asset("DEMO-INDEX", 5_200, 0.009, 2),
            Asset("DEMO-FX", 1.085, 0.0045, 5),
        ]
        self._random = np.random.default_rng(seed)
        self._calendar = get_calendar("24/7")

    def history(self, days: int) -> list[Bars]:
        """Let `days` pass unobserved, and return their bars."""
        names = np.datetime64(self.day) + np.arange(days).astype("timedelta64[D]")
        self.day += timedelta(days=days)
        series = []
        for asset in self.assets:
            prices = np.array([asset.trade_a_day(self._random) for _ in range(days)])
            columns = prices.min(axis=1), prices.max(axis=1), prices[:, -1], np.zeros(days, bool)
            series.append(Bars(asset.symbol, self._calendar, names, *columns))
        return series

    def reports(self, days: int) -> list[tuple[str, date]]:
        """The symbol and the day of each report in the market's first `days` days."""
        return [
            (asset.symbol, self._first_day + timedelta(days=later))
            for asset in self.assets
            if asset.reports
            for later in range(_FIRST_REPORT, days, _DAYS_BETWEEN_REPORTS)
        ]

    def frames(self, days: int | None) -> Iterator[bytes]:
        """The frames of `days` days, and then the first of the next, which closes the last."""
        last = date.max if days is None else self.day + timedelta(days=days)
        wild_day = self.day + timedelta(days=WILD_DAY - 1)
        while True:
            start = self._calendar.day_from(self.day).start
            times = (start + np.arange(TRADES_PER_DAY) * (DAY // TRADES_PER_DAY)) // MILLISECOND
            prices = {asset.symbol: asset.trade_a_day(self._random) for asset in self.assets}
            if is_wild := self.day == wild_day:
                coin = self.assets[0]
                prices[coin.symbol] = coin.crash(prices[coin.symbol])
            frames = _WILD_FRAMES if is_wild else _FRAMES_PER_DAY
            for part in np.array_split(np.arange(TRADES_PER_DAY), frames):
                yield msgspec.json.encode(
                    [
                        {"symbol": symbol, "price": float(each[at]), "time": int(times[at])}
                        for at in part
                        for symbol, each in prices.items()
                    ]
                )
                if self.day == last:
                    return
            self.day += timedelta(days=1)


async def send_trades(
    frames: Iterator[bytes], seconds_per_day: float, to: ServerConnection
) -> None:
    with contextlib.suppress(ConnectionClosed):
        for frame in frames:
            await to.send(frame, text=True)
            await asyncio.sleep(seconds_per_day / _FRAMES_PER_DAY)
        await to.wait_closed()
