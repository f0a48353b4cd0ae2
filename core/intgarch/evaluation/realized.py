"""Realized volatility: the root of a day's summed squared returns at a fixed spacing."""

import logging
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from intgarch.errors import InputError
from intgarch.files.options import ReadOptions
from intgarch.market.bars import Floats
from intgarch.market.calendars.base import Days
from intgarch.units import MINUTE

if TYPE_CHECKING:
    from intgarch.files import Prices

log = logging.getLogger(__name__)


class Realized(NamedTuple):
    """Each day's volatility from its first price to its last, so without the overnight move."""

    symbol: str
    day: Days
    volatility: Floats


def read_realized(path: str | PathLike[str], *, minutes: int = 5, **options: Any) -> Realized:
    """Realized volatility from a file of ticks or intraday bars. Options are `read_bars`'s."""
    from intgarch.files import read_prices

    found = read_prices(path, ReadOptions(**options))
    if len(found) != 1:
        symbols = ", ".join(each.symbol for each in found) or "no prices"
        raise InputError(f"{path} holds {symbols}. Pick one symbol, with symbol=.")
    return realize(found[0], minutes)


def realize(prices: "Prices", minutes: int = 5) -> Realized:
    """Sample each day's first price, then the latest one at every `minutes` from its start."""
    if not 1 <= minutes <= 24 * 60:
        raise InputError(f"Prices cannot be sampled every {minutes} minutes. The usual is 5.")
    calendar, time = prices.calendar.possible_days, prices.time
    if not len(time):
        raise InputError(f"There are no intraday prices of {prices.symbol}.")
    first, last = (calendar.day_at(int(each)).day for each in (time[0], time[-1]))
    days = calendar.days_between(first, last)
    starts = np.array([each.start for each in days])
    day = np.searchsorted(starts, time, "right") - 1
    mark = -((starts[day] - time) // (minutes * MINUTE))  # The next sampling time.

    new_day = np.diff(day) != 0
    sampled = np.append(True, new_day) | np.append(new_day | (np.diff(mark) != 0), True)
    day, mark = day[sampled], mark[sampled]
    within = np.diff(day) == 0
    squares = np.diff(np.log(prices.price[sampled]))[within] ** 2
    if not len(squares):
        raise InputError(f"{prices.symbol} has one price a day. Give ticks or intraday bars.")
    if (spacing := np.median(np.diff(mark)[within])) > 1:
        log.warning(
            "Prices of %s are about %d minutes apart, so its realized volatility is noisier than "
            "one at %d minutes.", prices.symbol, spacing * minutes, minutes,
        )  # fmt: skip
    present, index = np.unique(day[1:][within], return_inverse=True)
    names = np.array([days[each].day for each in present], dtype="datetime64[D]")
    return Realized(prices.symbol, names, np.sqrt(np.bincount(index, squares)))
