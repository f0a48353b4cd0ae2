"""A table in docs/risk.md: `python -m tools.live_book_evidence DATA_FOLDER [--write]`.

Each series is replayed once, and every book that holds it uses those forecasts.
"""

import logging
import sys
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from pathlib import Path
from statistics import fmean
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from intgarch.evaluation.backtesting.live import live_days
from intgarch.evaluation.backtesting.portfolio import walk
from intgarch.evaluation.backtesting.statistics import qlike
from intgarch.evaluation.backtesting.windows import history_and_windows
from intgarch.files import ReadOptions
from intgarch.files.prices.reader import read_running
from intgarch.market.bars import Bar
from intgarch.market.positions import Positions
from intgarch.risk.assets import Outlook
from intgarch.risk.live import LiveBook
from intgarch.risk.measure import Portfolio
from intgarch.risk.valuation import Holdings, value_book
from intgarch.units import DAY, HOUR, SECOND
from tools.evidence import write_tables
from tools.live_evidence import SERIES

PAGE = Path(__file__).parents[1] / "docs" / "risk.md"
BOOKS = 6
HOURS = (6, 12, 15, 18)
"""In UTC. At each of them, all these markets are in the trading day of the same date."""
FIT = 2000, 252, (1, 1, 1)

COINS = ("BTCUSD_M30", "ADAUSDT_H1", "ETCUSDT_M30", "LTCUSDT_H1")
_FUTURES = ("USA500IDXUSD_H1", "BRENTCMDUSD_H1", "XAGUSD_H1")
# These are stamped seven hours ahead of New York, and end in March 2022.
_BROKERS = ("XAUUSD_H1", "GBPUSD_H1", "USDJPY_H1")
POOLS = {
    "coins": COINS,
    "an index, commodities and currencies": (*_FUTURES, *_BROKERS),
    "stocks, an index, commodities and coins": (
        "AAPLUSUSD_M15",
        "TSLAUSUSD_M15",
        *_FUTURES,
        *COINS,
    ),
}


class Day(NamedTuple):
    as_of: np.datetime64
    volatility: float
    moves: np.ndarray
    """The log return from the last close at each full hour of the date, or NaN before a trade."""
    volatilities: np.ndarray
    """The live forecast at each of `HOURS`."""
    whole: float
    """The log return to the day's close."""


class Replay:
    """One series out of sample: its daily forecasts, and its live ones by day."""

    def __init__(self, data, name):
        options = ReadOptions(**SERIES[name][1])
        (self.bars,), running = read_running(data / "markets" / f"{name}.csv.gz", options)
        self.walk, self.days = walk(self.bars, *FIT), {}
        rows, (bars, windows, _) = (
            running[self.bars.symbol],
            history_and_windows(self.bars, *FIT[:2]),
        )
        for at, today in live_days(bars, windows, FIT[2]):
            first, end = (rows.day.searchsorted(bars.day[at], side) for side in ("left", "right"))
            clock = _midnight(today.day, name in _BROKERS) + HOUR * np.arange(24)
            last = np.append(rows.time[first:end].searchsorted(clock, "right") + first, end) - 1
            live = [_forecast(today, rows, row) if row >= first else None for row in last]
            if bars.spans[at - 1] == 1 and live[-1] and live[-1].return_ is not None:
                *moves, whole = (each.return_ if each else np.nan for each in live)
                sizes = [live[hour].return_volatility if live[hour] else np.nan for hour in HOURS]
                self.days[today.day] = Day(
                    bars.day[at - 1], today.volatility, np.array(moves, float), sizes, whole
                )

    def morning(self, day):
        today = self.days[day]
        outlook = Outlook(np.array([today.volatility**2]), np.zeros(1))
        # After a holiday that its calendar does not know, the day is not the next by the calendar.
        return replace(self.walk.until(today.as_of, outlook), day=day)

    def path(self, day, following):
        """The log price at each full hour of both dates, from the close before the first."""
        today, tomorrow = self.days[day], self.days[following]
        return np.nan_to_num(np.append(today.moves, today.whole + np.nan_to_num(tomorrow.moves)))


def _midnight(day, is_brokers):
    """When a date starts in UTC, by the file's own clock."""
    noon = datetime.combine(day, time(12), ZoneInfo("America/New_York"))
    ahead = timedelta(hours=7) + noon.utcoffset() if is_brokers else timedelta()
    return (day - date(1970, 1, 1)).days * DAY + int(ahead.total_seconds()) * SECOND


def _forecast(today, rows, row):
    time, low, high, price = (column[row].item() for column in rows[1:])
    return today.at(Bar(today.day, low, high, price), time)


def score(replays, values):
    """A row for each forecast: the live QLIKE less the morning's, and whether each was breached."""
    prices = {each.bars.symbol: each.bars for each in replays}
    positions = Positions(dict(zip(prices, values.tolist(), strict=True)))
    valued, found = value_book(Holdings(positions), prices, ended_after=timedelta.max), []
    for day in sorted(set.intersection(*(set(each.days) for each in replays))):
        following, *others = {each.bars.calendar.day_after(day).day for each in replays}
        if others or not all(following in each.days for each in replays):
            continue
        portfolio = Portfolio(valued, {it.bars.symbol: it.morning(day) for it in replays}, 1)
        morning = portfolio.risk(99)
        book, today = LiveBook(portfolio, morning), [each.days[day] for each in replays]
        worth = values @ np.exp([each.path(day, following) for each in replays])
        for at, hour in enumerate(HOURS):
            now = book.at(*np.array([(it.moves[hour], it.volatilities[at]) for it in today]).T)
            gains = np.diff(worth[hour : hour + 25])
            sizes = np.array([now.volatility_value, morning.return_volatility * morning.gross])
            live, before = qlike(sizes**2, gains @ gains)
            loss = -gains.sum()
            found.append((live - before, loss > now.var_value, loss > morning.var_value))
    return np.array(found)


def random_books(replays, *, short, seed):
    """Each position has about the same risk, give or take a factor of two."""
    generator = np.random.default_rng(seed)
    for _ in range(BOOKS):
        rows = generator.permutation(len(replays))[: generator.integers(2, len(replays) + 1)]
        held = [replays[row] for row in rows]
        sizes = [np.median([day.volatility for day in each.days.values()]) for each in held]
        signs = np.resize([1, -1] if short else [1], len(held))
        yield held, signs * 1000 * generator.uniform(0.5, 2, len(held)) / sizes


def _row(label, books):
    differences, every = [each[:, 0].mean() for each in books], np.vstack(books)
    return (
        *(label, len(every), f"{fmean(differences):+.3f}".replace("-", "−")),
        f"{sum(each < 0 for each in differences)} of {len(books)}",
        *(f"{each:.2%}" for each in every[:, 1:].mean(axis=0)),
    )


def table(data):
    yield "Books", "Forecasts", "QLIKE less the morning's", "Books won", "Live 99%", "Morning's 99%"
    replays, every = {name: Replay(data, name) for name in SERIES}, []
    for seed, (label, names) in enumerate(POOLS.items()):
        for side, short in ("Long", False), ("Long-short", True):
            books = random_books([replays[name] for name in names], short=short, seed=[seed, short])
            every += (scores := [score(*each) for each in books])
            yield _row(f"{side}, {label}", scores)
    yield _row("**All**", every)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    write_tables(PAGE, {"live books": table(Path(sys.argv[1]))}, write="--write" in sys.argv[2:])
