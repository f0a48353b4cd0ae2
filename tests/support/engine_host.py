"""An engine on a simulated host, whose clock can be wrong and which can be suspended."""

from datetime import datetime

import msgspec

from intgarch.market.calendars import get_calendar
from intgarch.units import DAY, SECOND
from intgarch_stream.engine import Engine, Rules, TrackCheckpoint
from intgarch_stream.skips import Skips

MONDAY = int(datetime.fromisoformat("2026-03-02 00:00Z").timestamp()) * SECOND
TUESDAY = MONDAY + DAY


class Host:
    """It has heard all of Monday up to `now`, the true time. Its clock reads `now + error`."""

    def __init__(self, now, error=0, symbols=("A",), has_steady_clock=True, **rules):
        self.now, self.error, self.symbols = now, error, symbols
        self._rules = Rules(calendar=get_calendar("24/7"), **rules)
        self._slept, self._has_steady_clock = 0, has_steady_clock
        self.engine = self._new_engine()
        self.engine.restore(
            self._rules.calendar.day_at(MONDAY).day,
            None,
            dict.fromkeys(symbols, TrackCheckpoint()),
            now + error,
        )
        self.engine.resume(symbols)
        self.engine.advance()

    def run(self, seconds, price=None):
        """Each second the connection is heard, and each symbol trades if there is a price."""
        for _ in range(seconds):
            self.now += SECOND
            for symbol in self.symbols if price else ():
                self.engine.tick(symbol, price, self.now)
            self.engine.heard(self.symbols, self.engine.clock())
            self.engine.advance()

    def run_unheard(self, seconds):
        for _ in range(seconds):
            self.now += SECOND
            self.engine.advance()

    def sleep(self, duration):
        """The host is suspended, so its steady clock stands still."""
        self.now += duration
        self._slept += duration

    def restart(self, after=0, connected=True):
        old = self.engine
        saved = msgspec.json.encode(old.checkpoint(old.symbols, changed_only=False))
        heard_until = old.heard_until()
        self.now += after
        self.engine = self._new_engine()
        tracks = msgspec.json.decode(saved, type=dict[str, TrackCheckpoint])
        self.engine.restore(old.open_day.day, old.closed_day, tracks, heard_until)
        if connected:
            self.engine.resume(self.symbols)

    def closings(self, symbol="A"):
        return list(self.engine.pending(symbol).values())

    def bars(self, symbol="A"):
        """The closed days that traded, as `(day of the month, low, high, partial)`."""
        traded = [each for each in self.closings(symbol) if each.bar]
        return [(each.day.day, each.bar.low, each.bar.high, each.partial) for each in traded]

    def _new_engine(self):
        wall, steady = (lambda: self.now + self.error), (lambda: self.now - self._slept)
        steady = steady if self._has_steady_clock else None
        return Engine(self.symbols, self._rules, Skips("test"), wall, steady=steady)
