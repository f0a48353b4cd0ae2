"""Whether a foreign holding's ticker has found the prices of an American company."""

import re

import numpy as np

from intgarch.market.bars import Bars

_BARE_TICKER = re.compile(r"[A-Za-z]{1,5}")
_YEARS = 3


def is_american(symbol: str, bars: Bars) -> bool:
    """Only American markets close for Thanksgiving, and trade on the days around it."""
    if not _BARE_TICKER.fullmatch(symbol):
        return False
    last = bars.bar(-1).day.year
    firsts = np.array([f"{last - ago:04}-11-01" for ago in range(_YEARS)], "datetime64[D]")
    holidays = np.busday_offset(firsts, 3, "forward", "Thu")
    before, on, after = np.isin([holidays - 1, holidays, holidays + 1], bars.day[-366 * _YEARS :])
    return bool((before & after).any() and not on.any())
