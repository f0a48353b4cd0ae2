"""What a symbol's bars show of its week: Sundays that only open Monday, and a wrong calendar."""

from dataclasses import replace

import numpy as np

from intgarch.market.bars import Bars, Integers, Mask
from intgarch.market.calendars import Calendar, guess_calendar

_FRIDAY, _SATURDAY, _SUNDAY = "Fri", "Sat", "Sun"
_NEARBY = np.timedelta64(30, "D")
# A stub has a fifth to a third of a weekday's range, and a coin's Sunday three fifths or more.
_SHORT = 0.55
# A stub joins the next bar if that comes by Wednesday, as after Christmas.
_LONGEST_WAIT = np.timedelta64(3, "D")

# Markets change their weeks, so a calendar is judged on the latest bars. It is wrong if it mistakes
# this many more days than a guess does, and this share of them. No holidays come to as much.
_BARS_JUDGED, _FEWEST_MISTAKES, _MISTAKEN_SHARE = 60, 4, 0.15


def sunday_stubs(bars: Bars) -> Mask:
    """The short Sunday bars of a market that opens on Sunday evening and trades until Friday."""
    day, found = bars.day, np.is_busday(bars.day, _SUNDAY)
    if not found.any():
        return found

    def nearby(weekday: str) -> Integers:
        days = day[np.is_busday(day, weekday)]
        return days.searchsorted(day + _NEARBY, "right") - days.searchsorted(day - _NEARBY)

    # A coin has Saturdays too, and an exchange that works from Sunday to Thursday has no Fridays.
    sundays, fridays = nearby(_SUNDAY), nearby(_FRIDAY)
    found &= (2 * fridays >= sundays) & (2 * nearby(_SATURDAY) < fridays)
    found[:-1] &= np.diff(day) <= _LONGEST_WAIT
    if not found.any():
        return found
    ranges, weekdays = np.log(bars.high / bars.low), np.is_busday(day)
    usual = np.interp(day.astype(int), day[weekdays].astype(int), ranges[weekdays])
    # Weekend news can make a stub wide, so Sundays that come every week are judged together.
    weekly, is_short = found & (sundays > 1), ranges < _SHORT * usual
    lone = found & ~weekly & is_short & (not bars.calendar.finds_sessions)
    mostly_short = 2 * np.count_nonzero(is_short[weekly]) > np.count_nonzero(weekly)
    return np.asarray(lone | (weekly & mostly_short))


def without_stubs(bars: Bars) -> Bars:
    """The bars with each stub joined to the day that it opens, unless the calendar trades then.

    A stub at the end is left out, as its day has not ended.
    """
    stubs = sunday_stubs(bars)
    stubs[stubs] = [not bars.calendar.trades_on(day) for day in bars.day[stubs].tolist()]
    if not stubs.any():
        return bars
    low, high, real_jump = bars.low.copy(), bars.high.copy(), bars.real_jump.copy()
    at = np.flatnonzero(stubs[:-1])
    low[at + 1] = np.minimum(low[at], low[at + 1])
    high[at + 1] = np.maximum(high[at], high[at + 1])
    real_jump[at + 1] |= real_jump[at]
    return replace(bars, low=low, high=high, real_jump=real_jump)[~stubs]


def fitting_calendar(bars: Bars) -> Calendar:
    """The bars' own calendar or, if their days plainly contradict its week, a guess from them."""
    recent = bars[-_BARS_JUDGED:]
    stubs = sunday_stubs(recent)
    days = recent.day[~stubs]
    if not len(days):
        return bars.calendar

    def mistakes(calendar: Calendar) -> int:
        trading = calendar.trading_days(days[0].item().year, days[-1].item().year)
        trading = trading[(days[0] <= trading) & (trading <= days[-1])]
        # Days that nothing traded on say little in a thin market, unless they are all weekends.
        idle = np.setdiff1d(trading, recent.day)
        shut = idle[~np.isin(idle.astype(int) % 7, days.astype(int) % 7)]
        return len(np.setdiff1d(days, trading)) + len(shut)

    least = max(_FEWEST_MISTAKES, _MISTAKEN_SHARE * len(days))
    if (own := mistakes(bars.calendar)) < least:
        return bars.calendar
    guess = guess_calendar(days)
    return guess if own - mistakes(guess) >= least else bars.calendar
