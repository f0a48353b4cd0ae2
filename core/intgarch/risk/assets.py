"""What the risk calculations need to know of a symbol."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from intgarch.assumptions import LARGEST_SHOCK
from intgarch.market.bars import Floats
from intgarch.market.calendars import Calendar
from intgarch.returns import Past, ReturnMemory, ReturnModel
from intgarch.risk.tails import Tails, fit_tails


class Outlook(NamedTuple):
    """The variance of the return on each trading day to come."""

    variance: Floats
    own: Floats
    """The part of it that is due to the symbol's own events, which no other symbol shares."""
    has_event: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Asset:
    symbol: str
    calendar: Calendar
    as_of: date
    day: date
    """The day of its forecast. Days may have passed since `as_of` with no bar."""
    flags: tuple[str, ...]
    past: Past
    outlook: Callable[[int], Outlook]
    """Takes a number of trading days."""
    lower_tails: Tails
    """The tails of the symbol's published forecast."""
    model: ReturnModel
    memory: ReturnMemory

    def tails(self, *, short: bool) -> Tails:
        """One day's tails. A short position loses in the upper tail of the past returns."""
        if not short:
            return self.lower_tails
        shocks = np.clip(self.past.change / self.past.volatility, -LARGEST_SHOCK, LARGEST_SHOCK)
        return fit_tails(-shocks[~np.isnan(shocks)])
