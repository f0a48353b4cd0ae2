"""What `fit` and `load` say about the jumps in a history, and the days after it."""

from intgarch.market.bars import Bars
from intgarch.market.events import event_days
from intgarch.market.splits import Jump, jumps_in, split_ratio

_JUMPS_NAMED = 5
_WORDING: dict[Jump, str] = {
    "suspected_split": (
        "The price jumps as if by a split on {days}. return_volatility, VaR and ES leave such a "
        "jump out, so they are too low if it is real; the paper's h takes it."
    ),
    "unconfirmed_jump": (
        "The price jumps by a round ratio on {days}, with a range that is not an ordinary day's. "
        "return_volatility, VaR and ES take such a jump as real, so they are too high if prices "
        "were only rescaled."
    ),
}


def jump_warnings(bars: Bars, remedy: str) -> list[str]:
    """A warning for each kind of unsettled jump in the bars, which ends in the `remedy`."""
    named: dict[Jump, list[str]] = {}
    for at, jump in jumps_in(bars).items():
        ratio = split_ratio(bars.full_bar(at - 1), bars.full_bar(at)) or 1.0
        named.setdefault(jump, []).append(
            f"{bars.day[at]} ({max(ratio, 1):g}:{max(1 / ratio, 1):g})"
        )
    return [f"{_WORDING[jump].format(days=_listed(days))} {remedy}" for jump, days in named.items()]


def holiday_warnings(bars: Bars) -> list[str]:
    """A warning if the next day may be a holiday that hides an event on the day after it."""
    if bars.calendar.kind != "weekdays":
        return []
    first = bars.calendar.day_after(bars.bar(-1).day).day
    second = bars.calendar.day_after(first).day
    return [
        f"The calendar weekdays knows no holidays. If {first} is one, this forecast leaves out the "
        f"event ({each.kind}) of {second}. Name the exchange, as with --calendar XNYS."
        for each in event_days(bars.events, bars.calendar)
        if each.day == second
    ]


def _listed(days: list[str]) -> str:
    """The latest days, as those matter to the forecast."""
    earlier = len(days) - _JUMPS_NAMED
    return ", ".join(days[-_JUMPS_NAMED:]) + (f" and {earlier} earlier" if earlier > 0 else "")
