"""A host clock that a test can set, for a service in a process of its own.

`python -m tests.support.host_clock FILE run …` is `intgarch run …` on that clock.
"""

import mmap
import sys
import time
from datetime import date, timedelta
from datetime import time as time_of_day
from pathlib import Path
from zoneinfo import ZoneInfo

from intgarch.market.calendars import TradingDay
from intgarch.market.calendars.rolling import RollingCalendar
from tests.support.service import ServiceProcess

FIRST_DAY = date(2020, 1, 1)


class HostClock:
    """With `day_length`, the service's days last that many nanoseconds, counted from now."""

    def __init__(self, folder, day_length=0):
        self._path = folder / "clock"
        self._path.write_bytes(bytes(24))
        self._shared = _share(self._path)
        self._shared[1], self._shared[2] = time.time_ns(), day_length
        self.days = ShortDays(*self._shared[1:])

    def set_error(self, nanoseconds):
        self._shared[0] = int(nanoseconds)

    def service(self, config, name="service"):
        command = [sys.executable, "-m", __name__, str(self._path)]
        return ServiceProcess(config, name=name, command=command)


class ShortDays(RollingCalendar):
    """The days of `24/7` by name, so that the ledger needs no change, but seconds long."""

    def __init__(self, start, length):
        super().__init__("24/7", ZoneInfo("UTC"), time_of_day(), set(range(7)))
        self._start, self._length = start, length

    def day_at(self, time):
        return self._numbered(min(max((time - self._start) // self._length, -9999), 9999))

    def day_after(self, day):
        return self._numbered((day - FIRST_DAY).days + 1)

    def _numbered(self, number):
        start = self._start + number * self._length
        return TradingDay(FIRST_DAY + timedelta(days=number), start, start + self._length)


def _share(path):
    with Path(path).open("r+b") as file:
        return memoryview(mmap.mmap(file.fileno(), 0)).cast("q")


if __name__ == "__main__":
    shared, true_time = _share(sys.argv.pop(1)), time.time_ns
    time.time_ns = lambda: true_time() + shared[0]

    from intgarch_stream.__main__ import main
    from intgarch_stream.feeds import rules

    if shared[2]:
        rules.calendar_of = lambda *_: ShortDays(*shared[1:])
    main()
