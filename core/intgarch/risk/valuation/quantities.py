"""Quantities hold as of their file's date, and are carried through the splits that come later."""

import math
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from intgarch.market.bars import Bars
from intgarch.market.splits import PLAIN_TO_SEE, suspected_splits
from intgarch.risk.valuation.holdings import Holdings

# Prices are rounded and adjusted for dividends, so a split's ratio may be seen this far off.
_TOLERANCE = 0.03


class Anchor(NamedTuple):
    """A symbol's prices when a file was first valued, in the shares that the file counts.

    A vendor may rescale its history for a split and not say so. Only this shows it afterwards.
    """

    held_on: date
    day: date
    prices: tuple[float, ...]
    """Of the last two bars up to `day`. A split changes both, and a correction only one."""


Anchors = dict[str, Anchor]


class Share(NamedTuple):
    """One share, as the file counts them."""

    price: float
    flags: tuple[str, ...]
    anchor: Anchor | None


def last_price(bars: Bars) -> float:
    bar = bars.bar(-1)
    return bar.close or (bar.low + bar.high) / 2


def share_of(bars: Bars, holdings: Holdings, anchor: Anchor | None) -> Share:
    """The prices allow for every split in `bars`, even one that is still to come."""
    last, stated = bars.bar(-1).day, holdings.positions.as_of
    held_on = anchor.held_on if anchor else stated or _day_saved(bars, holdings.saved_at) or last
    later = {day: ratio for day, ratio in bars.splits if day > held_on and ratio != 1}
    recorded = math.prod(later.values())
    # Until the prices reach a stated day, they may lack a split that the file has seen.
    if anchor is None and (stated is None or stated <= last):
        day = min(held_on, last)
        anchor = Anchor(held_on, day, tuple(recorded * each for each in _prices(bars, day)))
    unrecorded = _rescaling(bars, anchor, recorded) if anchor else 1.0

    flags = ["split"] if unrecorded != 1 or any(day <= last for day in later) else []
    since = min(held_on, anchor.day) if anchor else held_on
    if since < last and suspected_splits(bars)[bars.day > np.datetime64(since)].any():
        flags.append("suspected_split")
    # Dividing and multiplying must not turn 187.33 into 187.33000000000004.
    price, ratio = last_price(bars), recorded * unrecorded
    return Share(price if ratio == 1 else float(f"{price * ratio:.15g}"), tuple(flags), anchor)


def _day_saved(bars: Bars, time: int | None) -> date | None:
    """A file saved on the evening before a split counts the old shares."""
    if time is None:
        return None
    day = bars.calendar.day_at(time)
    return day.day if day.start <= time else day.day - timedelta(days=1)


def _prices(bars: Bars, day: date) -> list[float]:
    end = int(bars.day.searchsorted(np.datetime64(day), "right"))
    prices: list[float] = ((bars.low[:end][-2:] + bars.high[:end][-2:]) / 2).tolist()
    return prices


def _rescaling(bars: Bars, anchor: Anchor, recorded: float) -> float:
    """The split by which the anchored prices have been divided since, beyond those recorded."""
    pairs = zip(anchor.prices[::-1], _prices(bars, anchor.day)[::-1], strict=False)
    size = min((math.log(then / (now * recorded)) for then, now in pairs), key=abs, default=0.0)
    if abs(size) < PLAIN_TO_SEE:
        return 1.0
    seen = math.exp(abs(size))
    usual = min(round(2 * seen) / 2, 5 / 4, 4 / 3, key=lambda each: abs(each - seen))
    ratio = usual if abs(usual / seen - 1) < _TOLERANCE else seen
    return ratio if size > 0 else 1 / ratio
