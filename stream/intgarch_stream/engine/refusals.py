"""When the ticks of a symbol that were refused are too many for its day to be whole."""

from dataclasses import dataclass

from intgarch.market.guard import Print
from intgarch.market.ticks import HIGHEST_PRICE, LOWEST_PRICE
from intgarch.units import MINUTE
from intgarch_stream.engine.running_bar import RunningBar

_MANY, _FEW, _LONG = 10, 3, MINUTE


@dataclass(slots=True)
class Refusals:
    """One symbol's count since the last close. A stray tick, even if repeated, is no evidence."""

    last: Print | None = None
    beyond_range: int = 0
    """How many had a price that would have widened the bar."""
    in_a_row: int = 0
    run_began: int = 0
    last_accepted: int = 0
    """The stamp of the bar's close before this run of refusals."""

    def add(self, tick: Print, bar: RunningBar | None, now: int) -> None:
        if tick == self.last:
            return
        self.last, accepted = tick, bar.time if bar else 0
        if accepted != self.last_accepted or not self.in_a_row:
            self.in_a_row, self.run_began, self.last_accepted = 0, now, accepted
        self.in_a_row += 1
        if LOWEST_PRICE <= tick.price <= HIGHEST_PRICE:
            self.beyond_range += bar is None or not bar.low <= tick.price <= bar.high

    def hide_the_range(self) -> bool:
        return self.beyond_range >= _MANY

    def are_an_outage(self, now: int) -> bool:
        return self.in_a_row >= (_FEW if now - self.run_began >= _LONG else _MANY)
