"""One symbol's live forecast in the service: when to work it out again, and when to publish it."""

import math
from collections.abc import Iterable
from datetime import date

from msgspec.structs import replace

from intgarch.forecasting.alerts import Alert, alerts_of
from intgarch.forecasting.live import BREACH_LEVELS, LiveDay, LiveForecast
from intgarch.market.bars import Bar
from intgarch_stream.engine import Halt, Rules
from intgarch_stream.ledger.edits import is_in_doubt
from intgarch_stream.ledger.record import UNCONFIRMED_PRINT, Record
from intgarch_stream.ledger.splits import adjust_bar

# A forecast goes out again once its volatility has moved by this share, or one of its prices by
# this share of a day's volatility.
_VOLATILITY_MOVE, _PRICE_MOVE = 0.01, 0.1
# No split is as small as this.
_LARGEST_SMALL_MOVE = 0.05
# With no new prices, it is worked out again this many times in a day.
_LOOKS_PER_DAY = 100


class LiveSymbol:
    """It holds for one record and one day. `sent` is what Redis is known to have taken."""

    def __init__(
        self, symbol: str, rules: Rules, record: Record, day: date, alerts: Iterable[str]
    ) -> None:
        assert record.state is not None
        self.record, self.day = record, day
        self.sent: LiveForecast | None = None
        self.refresh_at = 0.0
        self._day = LiveDay(
            symbol, rules.calendar, record.state, record.calibration, day, rules.has_splits
        )
        self._to_alert = tuple(alerts)
        """The kinds that are wanted, and have not been sent."""
        self._bar: Bar | None = None
        self._halt: Halt | None = None
        self._last: tuple[LiveForecast, Halt | None] | None = None
        self._floor, self._ceiling = 0.0, math.inf
        # Half the move that matters, since what was sent may itself be that far off.
        self._reach = math.exp(min(_PRICE_MOVE / 2 * self._day.volatility, 1))
        self._look_at = 0

    def is_breaching(self, bar: Bar) -> bool:
        """Whether the bar has passed another level of the morning's VaR since the last look."""
        return bar.low < self._floor or bar.high > self._ceiling

    def is_settled(self, bar: Bar, time: int, halt: Halt | None) -> bool:
        """Whether too little has changed since the last look to be worth another."""
        seen, reach = self._bar, self._reach
        return (
            seen is not None
            and time < self._look_at
            and (bar.partial, halt) == (seen.partial, self._halt)
            and not self.is_breaching(bar)
            and seen.low / reach <= bar.low <= seen.low
            and seen.high <= bar.high <= seen.high * reach
            and 1 / reach <= (bar.close or 0) / (seen.close or 1) <= reach
        )

    def look(self, traded: Bar, time: int, halt: Halt | None) -> tuple[LiveForecast, list[Alert]]:
        """The forecast from the engine's bar, and the alerts that have not been sent."""
        hours = self._day.shares.hours
        assert traded.close is not None
        live = self._forecast(self._as_stored(traded), time, halt)
        self._bar, self._halt, self._last = traded, halt, (live, halt)
        last_close = traded.close / math.exp(live.return_ or 0)
        lows = (last_close * math.exp(-self._day.var[level]) for level in BREACH_LEVELS)
        highs = (last_close * math.exp(var) for var in self._day.short_var.values())
        self._floor = next((price for price in lows if price <= traded.low), 0.0)
        self._ceiling = next((price for price in highs if price >= traded.high), math.inf)
        self._look_at = time + (hours.end - hours.start) // _LOOKS_PER_DAY
        # A forecast can be taken back, and an alert cannot.
        return live, [] if halt and halt.is_early else alerts_of(self._day, live, self._to_alert)

    def latest(self, traded: Bar, time: int, halt: Halt | None) -> LiveForecast:
        """At the bar's last price. After a small move, only the price and the return are new."""
        assert traded.close is not None
        if self._last and (last := self._last[0]).return_ is not None and halt == self._last[1]:
            move = math.log(traded.close / last.price)
            if abs(move) < min(self._day.volatility, _LARGEST_SMALL_MOVE):
                return replace(last, price=traded.close, return_=last.return_ + move)
        self._last = self._forecast(self._as_stored(traded), time, halt), halt
        return self._last[0]

    def _as_stored(self, traded: Bar) -> Bar:
        bar = adjust_bar(traded, self.record.splits)
        return bar._replace(real_jump=True) if self.record.splits.get(bar.day) == 1 else bar

    def missed_alerts(self, closed: Record) -> list[Alert]:
        """Those that the day's last prices raised, when it closed before the next look."""
        state, morning = closed.state, self.record.state
        if not (state and state.memory and morning and state.bar.close):
            return []
        # If the last close has since been rescaled or corrected, the two cannot be compared.
        if state.bar.day != self.day or state.memory.previous != morning.bar:
            return []
        end = self._day.shares.hours.end
        halt = Halt(end, in_doubt=True) if is_in_doubt(closed, self.day) else None
        return alerts_of(self._day, self._forecast(state.bar, end, halt), self._to_alert)

    def _forecast(self, bar: Bar, time: int, halt: Halt | None) -> LiveForecast:
        """The bar is in the stored shares, and the forecast's prices are as traded."""
        live = self._day.at(bar, time, halt.since if halt else None)
        flags = self.record.flags
        if halt:
            flags += (UNCONFIRMED_PRINT,) * halt.in_doubt + ("silent",) * halt.is_silent
        if flags:
            live = replace(live, flags=(*live.flags, *flags))
        if not self.record.splits:
            return live
        price, low, high = (
            self.record.as_traded(p, self.day) for p in (live.price, live.low, live.high)
        )
        return replace(live, price=price, low=low, high=high)

    def has_moved(self, live: LiveForecast) -> bool:
        sent = self.sent
        if sent is None or (live.flags, live.breached) != (sent.flags, sent.breached):
            return True
        ratios = live.price / sent.price, live.low / sent.low, live.high / sent.high
        return (
            abs(live.return_volatility / sent.return_volatility - 1) >= _VOLATILITY_MOVE
            or math.log(max(*ratios, 1 / min(ratios))) >= _PRICE_MOVE * self._day.volatility
        )

    def note_alerts(self, alerts: Iterable[Alert]) -> None:
        sent = {each.kind for each in alerts if each.day == self.day}
        self._to_alert = tuple(kind for kind in self._to_alert if kind not in sent)

    def look_again(self) -> None:
        """What the last look found did not reach Redis."""
        self._bar = None
