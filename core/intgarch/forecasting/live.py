"""The live forecast: a function of the last state, the open bar and the time.

It covers one trading day from now. So it starts a day at the morning's forecast, and ends it at
the one that the close will give.
"""

import math
from datetime import date, datetime

import msgspec

from intgarch import assumptions as assumed
from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.forecast import volatility_path
from intgarch.forecasting.state import State, calibration_for
from intgarch.market.bars import Bar
from intgarch.market.breaks import is_break
from intgarch.market.calendars import Calendar
from intgarch.market.splits import Jump, could_be_real, jump_between, split_ratio
from intgarch.market.symbols import never_splits
from intgarch.returns import OpenDay
from intgarch.risk.tails import LEVEL_NAMES
from intgarch.units import to_datetime

BREACH_LEVELS = ("95", "99")


class LiveForecast(msgspec.Struct, frozen=True, kw_only=True, gc=False):
    """Where a symbol stands at `time`, and its risk over one trading day from then."""

    schema: int = 1
    symbol: str
    day: date
    time: datetime
    flags: tuple[str, ...]
    price: float
    low: float
    high: float
    return_: float | None = msgspec.field(name="return")
    """The log return from the last close, or None if the last bar has no close."""
    surprise: float
    """The true range so far, over what was expected by this time of day."""
    breached: tuple[str, ...]
    """The levels of this morning's VaR that the day's low has passed, of `"95"` and `"99"`."""
    return_volatility: float
    var: dict[str, float]
    es: dict[str, float]


class LiveDay:
    """One symbol's open day. It works out once what stays the same until the close."""

    def __init__(
        self,
        symbol: str,
        calendar: Calendar,
        state: State,
        calibration: Calibration,
        day: date,
        has_splits: bool = True,
    ) -> None:
        calibration = calibration_for(state.restart, calibration)
        self.symbol, self.day, self._state = symbol, day, state
        self._has_splits = has_splits and not never_splits(symbol)
        self._tails = [(name, *calibration.tails.at(level)) for level, name in LEVEL_NAMES.items()]
        self.volatility = volatility_path(calendar, state, calibration, 1, day)[0]
        """The morning's forecast."""
        self.root_of_span = math.sqrt(calendar.span(state.bar.day, day))
        """If days are missing, the move from the last close is this many times one day's."""
        spread, upper = self.volatility * self.root_of_span, calibration.short_tails
        self.var = {level: var * spread for level, var, _ in self._tails}
        """The morning's VaR, from the last close."""
        self.short_var = {"95": upper.var_95 * spread, "99": upper.var_99 * spread}
        self._open = OpenDay(calibration.returns, state.for_returns(calendar), day, self.volatility)
        self.expected_range, self.shares = self._open.expected_range, self._open.shares
        flags = {
            "warming_up": calibration.warming_up,
            "stale": day > calendar.day_after(state.bar.day).day,
            "event": self._open.has_event,
        }
        self._flags = tuple(flag for flag, holds in flags.items() if holds)

    @property
    def history_length(self) -> int:
        return self._state.history_length

    def at(self, bar: Bar, time: int, halted_at: int | None = None) -> LiveForecast:
        """The forecast from the day's `bar` so far, whose close is the latest price.

        The hours since trading was halted add no range, but they are no sign of calm.
        """
        previous = self._state.bar
        assert bar.close is not None
        flags, last_close = self._flags, previous.close
        traded = self.shares.traded(halted_at or time)
        if is_break(previous, bar):
            flags, last_close = (*flags, "history_break"), None
        elif (ratio := split_ratio(previous, bar)) and (
            self._has_splits or not could_be_real(previous, bar)
        ):
            flags = (*flags, jump := self._jump(bar, traded))
            if jump == "suspected_split":
                last_close = last_close and last_close / ratio
        is_comparable = last_close is not None and last_close == previous.close
        volatility, surprise = self._open.forecast(bar, traded, from_last_close=is_comparable)
        if halted_at:
            # An event may have come within a day's reach since.
            now = self._open.forecast(bar, self.shares.traded(time), from_last_close=is_comparable)
            volatility = max(volatility, now[0])
        # A partial last bar may lack its real close, from which today's loss is measured.
        if bar.partial or previous.partial:
            flags = (*flags, "partial_day")

        breached: tuple[str, ...] = ()
        if last_close and is_comparable:
            loss = math.log(last_close / bar.low)
            breached = tuple(each for each in BREACH_LEVELS if loss > self.var[each])
        return LiveForecast(
            symbol=self.symbol,
            day=self.day,
            time=to_datetime(time),
            flags=flags,
            price=bar.close,
            low=bar.low,
            high=bar.high,
            return_=last_close and math.log(bar.close / last_close),
            surprise=surprise,
            breached=breached,
            return_volatility=volatility,
            var={level: var * volatility for level, var, _ in self._tails},
            es={level: es * volatility for level, _, es in self._tails},
        )

    def _jump(self, bar: Bar, traded: float) -> Jump:
        """The close's rule, except that a range which is still young counts as ordinary."""
        recent, bar = self._state.recent, bar._replace(partial=False)
        if traded < assumed.LOCKED_FROM:
            recent = recent._replace(one_price_share=1.0)
        return jump_between(self._state.bar, bar, recent, self._state.events) or "suspected_split"
