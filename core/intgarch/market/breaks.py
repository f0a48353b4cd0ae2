"""A history that breaks: months with no bars, and then a very different price.

That is how a ticker looks when it has passed to another security, so the models start again.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from intgarch.errors import InputError
from intgarch.market.bars import Bar, Bars

_FEWEST_DAYS = 60
_LEAST_RATIO = 2.5


def price_ratio(previous: Bar, bar: Bar) -> float:
    """How many times higher the middle of a bar's range is than that of the bar before it."""
    return math.sqrt(bar.low / previous.low) * math.sqrt(bar.high / previous.high)


def is_break(previous: Bar, bar: Bar) -> bool:
    if (bar.day - previous.day).days < _FEWEST_DAYS or bar.real_jump:
        return False
    return not 1 / _LEAST_RATIO < price_ratio(previous, bar) < _LEAST_RATIO


def breaks_in(bars: Bars) -> list[int]:
    """The index of each bar that comes right after a break."""
    holes = np.flatnonzero(np.diff(bars.day) >= np.timedelta64(_FEWEST_DAYS, "D")) + 1
    return [at for at in holes.tolist() if is_break(bars.full_bar(at - 1), bars.full_bar(at))]


def since_last_break(bars: Bars) -> tuple[Bars, str | None]:
    """The bars after the last break and a warning that describes it, or all of them and None."""
    if not (found := breaks_in(bars)):
        return bars, None
    at = found[-1]
    return bars[at:], describe_break(bars.full_bar(at - 1), bars.full_bar(at))


def describe_break(previous: Bar, bar: Bar) -> str:
    return (
        f"The history starts again on {bar.day}, and earlier bars are not used. It has none after "
        f"{previous.day}, and resumes at {price_ratio(previous, bar):.3g} times the price, as a "
        "reused ticker does."
    )


@contextmanager
def explained_by(note: str | None) -> Iterator[None]:
    """Add a note, such as the warning about a break, to an error that there are too few days."""
    try:
        yield
    except InputError as error:
        if note is None:
            raise
        raise InputError(f"{error} {note}") from None
