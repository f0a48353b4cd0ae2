"""Whether prices allow for a known split, and whether a jump is a split that nobody declared.

A jump is real unless there is evidence of a split: a gap of the size of a usual split, on a day
with an ordinary range and no known event, from a source that does not rule a split out.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any, Literal

import numpy as np

from intgarch.market.bars import Bar, Bars, Floats, Mask
from intgarch.market.breaks import is_break, price_ratio
from intgarch.market.events import EventDay, event_days
from intgarch.market.outages import outage_weight
from intgarch.market.recent import THIN, Recent, gap_between, gaps_of, log_range, recents_of

_SMALLEST_RATIO = 1.5
_FRACTIONAL_RATIOS = (_SMALLEST_RATIO, 2.5)
# How far the price itself may move on the day of the split, as a log return.
_TOLERANCE = 0.08
# A source that adjusts for splits may still switch from pence to pounds.
_CHANGE_OF_UNITS = 50
# An ordinary day's range lies between these multiples of the usual one. A crash has a wider one,
# and a day that is locked at its price limit has next to none. In a thin market that is ordinary.
_NARROWEST, _WIDEST = 0.2, 2.0
# Two sources are compared on this many days, so that one bad bar decides nothing.
_DAYS_COMPARED = 5

PLAIN_TO_SEE = 0.2
"""A split of this size, as a logarithm, stands out from a day's own move."""

Jump = Literal["suspected_split", "unconfirmed_jump"]
"""A split-sized gap that no source has settled. The models pass over a suspected split, and take
an unconfirmed jump for real. Each is also the name of a flag."""


def shows_split(fall: Any, size: Any) -> Any:
    """Whether a fall is nearer to a split's size than to nothing. Both are logarithms, or arrays.

    Prices that show a split are as traded, and those that do not are adjusted for it already.
    """
    return abs(fall - size) < abs(fall)


def splits_lacking(bars: Bars, splits: Mapping[date, float], adjusted: Bars) -> dict[date, float]:
    """Those of the splits that `bars` do not yet allow for.

    `adjusted` are other bars of the same symbol, which allow for them all. There may be none.
    """
    days = sorted(day for day, ratio in splits.items() if ratio != 1)
    lacking: dict[date, float] = {}
    undecided: list[date] = []
    while days:
        undecided.append(day := days.pop())
        at = int(bars.day.searchsorted(np.datetime64(day)))
        if at == 0 or (days and bars.bar(at - 1).day < days[-1]):
            continue  # With no bar between two splits, they are judged together.
        # A download lacks all the splits since it was made: none, the last, the last two, ...
        sizes, count = np.log([1, *(splits[each] for each in undecided)]).cumsum(), 0
        fall = _fall_into(day, bars, adjusted, sizes)
        for more, size in enumerate(sizes):
            if shows_split(fall - sizes[count], size - sizes[count]):
                count = more
        found = {each: splits[each] for each in undecided[:count]}
        bars, lacking, undecided = adjusted_for(bars, found), found | lacking, []
    return dict(sorted(lacking.items()))


def _fall_into(day: date, bars: Bars, adjusted: Bars, sizes: Floats) -> float:
    """How far `bars` fall into a split's day, by the best evidence that there is."""
    at = int(bars.day.searchsorted(np.datetime64(day)))
    shared, ours, theirs = np.intersect1d(bars.day, adjusted.day, return_indices=True)
    # The same days in both leave out the price's own move, which can hide or mimic a small split.
    above = np.log(bars.low[ours] / adjusted.low[theirs] * bars.high[ours] / adjusted.high[theirs])
    before, after = np.split(above / 2, [shared.searchsorted(np.datetime64(day))])
    if len(before):
        # What remains after the split is no split, but such as an adjustment for dividends.
        rest = np.median(after[:_DAYS_COMPARED]) if len(after) else 0
        fall = float(np.median(before[-_DAYS_COMPARED:]) - rest)
        if np.abs(fall - sizes).min() < np.abs(np.diff(sizes)).min() / 2:
            return fall
    last = bars.full_bar(at - 1)
    if at < len(bars):
        return math.log(price_ratio(bars.full_bar(at), last))
    has_happened = len(adjusted) and adjusted.bar(-1).day >= day
    if has_happened or (len(adjusted) and abs(sizes[-1]) > PLAIN_TO_SEE):
        nearest = int(np.abs(adjusted.day - bars.day[-1]).argmin())
        return math.log(price_ratio(adjusted.full_bar(nearest), last))
    return float(sizes[-1])  # Prices that end before a split are, most likely, as traded.


def adjusted_for(bars: Bars, splits: Mapping[date, float]) -> Bars:
    """The bars in the shares that these splits leave."""
    for day, ratio in splits.items():
        divisor = np.where(bars.day < np.datetime64(day), ratio, 1.0)
        bars = replace(
            bars, low=bars.low / divisor, high=bars.high / divisor, close=bars.close / divisor
        )
    return bars


def split_ratio(previous: Bar, bar: Bar) -> float | None:
    """The split that would explain the move between two bars, as new shares for each old one.

    >>> from datetime import date
    >>> before = Bar(date(2020, 8, 28), 498.3, 505.8)
    >>> split_ratio(before, Bar(date(2020, 8, 31), 126.0, 131.0))
    4.0
    >>> split_ratio(before, Bar(date(2020, 8, 31), 440.0, 470.0)) is None
    True
    """
    return None if bar.real_jump else _nearest_split(previous, bar)


def _nearest_split(previous: Bar, bar: Bar) -> float | None:
    if not has_gap(previous, bar):
        return None
    fall = 1 / price_ratio(previous, bar)
    size = max(fall, 1 / fall)
    usual = (*_FRACTIONAL_RATIOS, float(max(2, round(size))))
    miss, ratio = min((abs(math.log(size / each)), each) for each in usual)
    if miss > _TOLERANCE:
        return None
    return ratio if fall > 1 else 1 / ratio


def has_gap(previous: Bar, bar: Bar) -> bool:
    return gap_between(previous, bar) != 0


def split_sized(bars: Bars) -> Mask:
    """For each bar, whether the move into it has the size of a split, even if it is real."""
    found = np.zeros(len(bars), np.bool_)
    for at in gaps_in(bars):
        found[at] = _nearest_split(bars.full_bar(at - 1), bars.full_bar(at)) is not None
    return found


def jump_between(
    previous: Bar, bar: Bar, recent: Recent, events: Sequence[EventDay] = ()
) -> Jump | None:
    """What kind of unsettled jump lies between two bars, if any. `recent` ends with `previous`."""
    if not (gap := gap_between(previous, bar)) or split_ratio(previous, bar) is None:
        return None
    day_range, usual = log_range(bar), recent.usual_range
    is_narrow = day_range <= _NARROWEST * usual and recent.one_price_share < THIN
    # A second gap in the same direction continues a crash or a squeeze, whatever its range.
    continues = gap == recent.gap
    if is_narrow or day_range > _WIDEST * usual or continues or outage_weight(bar):
        return "unconfirmed_jump"
    # News such as earnings moves a price overnight, and the day after it may well be calm.
    has_news = any(not e.shared and previous.day < e.last_day and e.day <= bar.day for e in events)
    return "unconfirmed_jump" if has_news and could_be_real(previous, bar) else "suspected_split"


def jumps_in(bars: Bars) -> dict[int, Jump]:
    """What `jump_between` finds, by the index of the bar after the jump, oldest first."""
    if not (gaps := gaps_in(bars)):
        return {}
    recents, events = recents_of(bars), event_days(bars.events, bars.calendar)
    found = (
        jump_between(bars.full_bar(at - 1), bars.full_bar(at), recents.after(at - 1), events)
        for at in gaps
    )
    return {at: jump for at, jump in zip(gaps, found, strict=True) if jump}


def suspected_splits(bars: Bars) -> Mask:
    """For each bar, whether the move into it is a suspected split."""
    found = np.zeros(len(bars), np.bool_)
    found[[at for at, jump in jumps_in(bars).items() if jump == "suspected_split"]] = True
    return found


def could_be_real(previous: Bar, bar: Bar) -> bool:
    """Whether there is a jump between the bars that is real if it is no split."""
    small_enough = 1 / _CHANGE_OF_UNITS < price_ratio(previous, bar) < _CHANGE_OF_UNITS
    return has_gap(previous, bar) and small_enough and not is_break(previous, bar)


def mark_real_jumps(bars: Bars, no_split: bool | Mask = True) -> Bars:
    """Set `real_jump` on the bars' jumps, where their source rules out a split.

    `no_split` holds for all the bars, or says for each that no split lies just before it.
    """
    ruled_out, real = np.broadcast_to(no_split, len(bars)), bars.real_jump.copy()
    for at in gaps_in(bars):
        real[at] |= ruled_out[at] and could_be_real(bars.full_bar(at - 1), bars.full_bar(at))
    return replace(bars, real_jump=real)


def gaps_in(bars: Bars) -> list[int]:
    """The index of each bar for which `has_gap` holds."""
    found: list[int] = np.flatnonzero(gaps_of(bars)).tolist()
    return found
