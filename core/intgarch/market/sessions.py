"""When trading on a day that the calendar has closed is a session, and not a few stray prints."""

from collections.abc import Iterable

FEWEST_MINUTES = 10
"""A session has trades in at least this many different minutes."""
SHORTEST_SESSION = 30
"""Its first and last trades are at least this many minutes apart."""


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
