"""The limits and conventions by which ticks make bars, in a file and in the service alike."""

from collections.abc import Iterable
from typing import Any

from intgarch.units import DAY, HOUR, SECOND

LOWEST_PRICE, HIGHEST_PRICE = 1e-18, 1e18
"""Wider than any market's prices, and narrow enough that no ratio of two overflows."""
EARLIEST_TIME, LATEST_TIME = 3652 * DAY, 84_006 * DAY
"""The years 1980 and 2200."""
GRACE = 5 * SECOND
"""How long after its end a day is closed, unless a feed says otherwise."""
AUCTION_WINDOW = HOUR
"""How long after the bell the closing auction's print may be stamped."""
CORRECTION_WINDOW = 4 * HOUR
"""How long after the bell a corrected close may be stamped."""
AUCTION_SEQUENCE = 2**63 - 2**34
"""The sequence number that puts the auction's print after every other trade of its day.

A corrected close adds its stamp in seconds, so it outranks the auction and earlier corrections.
"""
LATE_START_SHARE = 0.1
"""A recording's first day is partial if the recording starts later than this share of it."""
WIDEST_SPREAD = 0.1
"""As a share of the midpoint. A wider quote is a placeholder, whose midpoint means nothing."""
FEWEST_MINUTES = 10
"""A closed day is a session, and not a few stray prints, if it has trades in this many minutes."""
SHORTEST_SESSION = 30
"""Its first and last trades are at least this many minutes apart."""


def is_sound_quote(bid: Any, ask: Any) -> Any:
    """Whether a quote is positive, not crossed and not absurdly wide. It takes columns too."""
    return (bid > 0) & (bid <= ask) & (ask * (2 - WIDEST_SPREAD) <= bid * (2 + WIDEST_SPREAD))


def telling_minutes(minutes: Iterable[int]) -> tuple[int, ...]:
    """Of a day's minutes with trades, all that `is_session` needs: the first few and the last."""
    ordered = sorted(set(minutes))
    return tuple(ordered[: FEWEST_MINUTES - 1] + ordered[FEWEST_MINUTES - 1 :][-1:])


def is_session(minutes: tuple[int, ...], low: float, high: float, weight: int = 1) -> bool:
    """A feed that repeats its last price through a holiday has no range, and so no session.

    Each of the ascending `minutes` counts `weight` times, since a bar stands for several trades.
    """
    lasted = minutes[-1] - minutes[0] >= SHORTEST_SESSION
    return lasted and len(minutes) * weight >= FEWEST_MINUTES and low < high


def session_note(symbol: str, day: object, calendar: str) -> str:
    return (
        f"{symbol} traded steadily on {day}, which {calendar} has closed, so that day is a session "
        f"and has a bar. If it was no real session, add holidays={day} or find_sessions=false to "
        "the calendar."
    )
