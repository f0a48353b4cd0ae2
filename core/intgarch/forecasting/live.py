"""The live forecast: a function of the last state, the open bar and the time.

It covers one trading day from now. So it starts a day at the morning's forecast, and ends it at
the one that the close will give.
"""

import math
from datetime import date, datetime
from functools import lru_cache

import msgspec

from intgarch.errors import InputError
from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.factors import factors_ahead
from intgarch.forecasting.forecast import volatility_path
from intgarch.forecasting.live_variance import DayVariance
from intgarch.forecasting.state import State, calibration_for
from intgarch.market.bars import Bar
from intgarch.market.breaks import is_break
from intgarch.market.calendars import Calendar
from intgarch.market.day_share import DayShare
from intgarch.market.outages import SLIGHT
from intgarch.market.recent import Recent
from intgarch.market.splits import Jump, could_be_real, jump_between, split_ratio
from intgarch.market.symbols import never_splits
from intgarch.returns import ewma
from intgarch.returns.factors import LastBar, factors_after_bar, take_day
from intgarch.returns.horizons import correction, least_level
from intgarch.returns.live import live_levels
from intgarch.returns.model import LEAST_VOLATILITY
from intgarch.returns.moves import Move, move_between
from intgarch.risk.tails import LEVELS
from intgarch.units import to_datetime

BREACH_LEVELS = ("95", "99")
_LEVEL_NAMES = {level: f"{level:g}" for level in LEVELS}

# In a day's first minutes next to no range is expected, and a ratio to that would mean nothing.
_LEAST_SEEN = 0.1
# A narrow range shows that a market is locked at its limit only once this much has been traded.
_LOCKED_FROM = 0.5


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
        last, memory = state.bar.day, state.memory
        if memory is None:
            raise InputError(
                "A forecast needs two bars with a range or a move. Wait for more days."
            )
        calibration = calibration_for(state.restart, calibration)
        self.symbol, self.day, self._state, self._recent = symbol, day, state, state.recent
        self._has_splits = has_splits and not never_splits(symbol)
        self._model = model = calibration.returns
        tails = calibration.tails
        self._tails = tuple((name, *tails.at(level)) for level, name in _LEVEL_NAMES.items())
        self.volatility = volatility_path(calendar, state, calibration, 1, day)[0]
        """The morning's forecast."""
        self.var = {level: var * self.volatility for level, var, _ in self._tails}
        """The morning's VaR."""
        self.expected_range = self.volatility / (model.scale * correction(memory.returns.surprise))
        """The true range that the morning expected of the whole day."""

        self._span = span = calendar.span(last, day)
        blank = Move(0, 0, 0, 0, 0, day.weekday(), span, unchanged=True)
        blank, echo = take_day(model, state.last_bar(calendar), day, blank)
        today = factors_ahead(calendar, state, calibration, 1, day)
        tomorrow = factors_after_bar(model, LastBar(calendar, day, state.events, echo), 1)
        self._factor, self._level = blank.factor, self.expected_range / today.total[0]
        self.shares, self._next_shares = _shares_of(calendar, day)
        self._today = DayVariance.of(model, today, state.events, last, self.shares)
        self._tomorrow = DayVariance.of(model, tomorrow, state.events, day, self._next_shares)
        self._whole = self._today.until(1)
        flags = {
            "warming_up": calibration.warming_up,
            "stale": day > calendar.day_after(last).day,
            "event": self._today.events or self._tomorrow.events,
        }
        self._flags = tuple(flag for flag, holds in flags.items() if holds)

    @property
    def history_length(self) -> int:
        return self._state.history_length

    def at(self, bar: Bar, time: int) -> LiveForecast:
        """The forecast from the day's `bar` so far, whose close is the latest price."""
        previous, memory, model = self._state.bar, self._state.memory, self._model
        assert memory is not None and bar.close is not None
        flags, last_close, traded = self._flags, previous.close, self.shares.traded(time)
        if is_break(previous, bar):
            flags, last_close = (*flags, "history_break"), None
        elif (ratio := split_ratio(previous, bar)) and (
            self._has_splits or not could_be_real(previous, bar)
        ):
            flags = (*flags, jump := self._jump(bar, traded))
            if jump == "suspected_split":
                last_close = last_close and last_close / ratio
        is_comparable = last_close is not None and last_close == previous.close
        if not is_comparable:
            previous = previous._replace(close=None)

        # The jump has been judged, and a range is narrow only for the time that has been traded.
        whole = Bar(bar.day, bar.low, bar.high, bar.close, real_jump=True)
        recent = Recent(self._recent.usual_range * traded, *self._recent[1:])
        move = move_between(previous, whole, self._span, recent)
        move = move._replace(factor=self._factor)
        passed = self._today.until(self.shares.after(traded))
        seen = passed / self._whole
        rest, after = live_levels(model, memory.returns, self._level, move, seen)
        level = after.level
        if locked := memory.locked if move.unchanged else move.locked * traded:
            variance = ewma.step(memory.ewma_variance, move.change)
            level = max(level, least_level(model, after.surprise, locked, variance))
        rest, level = rest * correction(memory.returns.surprise), level * correction(after.surprise)
        # A partial last bar may lack its real close, from which today's loss is measured.
        if bar.partial or previous.partial:
            flags = (*flags, "partial_day")
        if bar.partial and (bar.missed is None or bar.missed > SLIGHT * traded):
            floor = self._level * correction(memory.returns.surprise)
            rest, level = max(rest, floor), max(level, floor)
        tomorrow = self._tomorrow.until(self._next_shares.after(traded))
        variance = (self._whole - passed) * rest**2 + tomorrow * level**2
        volatility = model.scale * math.sqrt(variance) + LEAST_VOLATILITY

        breached: tuple[str, ...] = ()
        if last_close and is_comparable and "stale" not in flags:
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
            surprise=move.true_range / (max(math.sqrt(seen), _LEAST_SEEN) * self.expected_range),
            breached=breached,
            return_volatility=volatility,
            var={level: var * volatility for level, var, _ in self._tails},
            es={level: es * volatility for level, _, es in self._tails},
        )

    def _jump(self, bar: Bar, traded: float) -> Jump:
        """The close's rule, except that a range which is still young counts as ordinary."""
        recent, bar = self._recent, bar._replace(partial=False)
        if traded < _LOCKED_FROM:
            recent = recent._replace(one_price_share=1.0)
        return jump_between(self._state.bar, bar, recent, self._state.events) or "suspected_split"


@lru_cache(maxsize=64)
def _shares_of(calendar: Calendar, day: date) -> tuple[DayShare, DayShare]:
    """For a day, which may be an extra session, and for the next."""
    today = calendar.day_from(day)
    if today.day != day:
        today = calendar.usual_hours(day)
    return DayShare.of(calendar, today), DayShare.of(calendar, calendar.day_after(day))
