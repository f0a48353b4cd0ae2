"""The host's clock, which is not believed on its own when it leaps."""

import logging
from collections.abc import Callable

from intgarch.units import DAY, MINUTE, SECOND, to_datetime, to_rfc_3339

log = logging.getLogger(__name__)

_LONGEST_STEP = MINUTE
_LONGEST_BELIEVED_RESTART = DAY
_WAIT, _WAIT_IF_CONTRADICTED = 10 * SECOND, 5 * MINUTE
_LONGEST_LEAP_WITHOUT_TICKS = 366 * DAY


class WallClock:
    """After a leap, time goes on by the `steady` clock until a tick or a wait confirms the leap.

    `steady` counts nanoseconds and is never set. Without it, every reading is believed.
    """

    def __init__(self, read: Callable[[], int], steady: Callable[[], int] | None = None) -> None:
        self.leap = 0
        """How far the host's clock is ahead of the time that is believed."""
        self._read, self._steady = read, steady
        self._offset = read() - steady() if steady else 0
        self._believe_at = 0
        self._gained = 0
        """How far the leap last grew while it waited. The host may have been suspended so long."""

    def __call__(self) -> int:
        reading = self._read()
        if self._steady is None:
            return reading
        steady = self._steady()
        leap = reading - steady - self._offset
        if abs(leap) > _LONGEST_STEP:
            if not self.leap or abs(leap - self.leap) > _LONGEST_STEP:
                self._believe_at = steady + _WAIT
                log.warning(
                    "The host's clock has leapt from %s to %s. No day closes by it until that is "
                    "confirmed.",
                    *(to_rfc_3339(to_datetime(time)) for time in (reading - leap, reading)),
                )
            # Going back needs a tick, or the way forward again would look like an outage.
            if steady < self._believe_at or not 0 < leap <= _LONGEST_LEAP_WITHOUT_TICKS:
                if self.leap and leap - self.leap > SECOND:
                    self._gained = leap - self.leap
                self.leap = leap
                return reading - leap
        self._offset, self.leap, self._gained = reading - steady, 0, 0
        return reading

    def resume_from(self, time: int) -> None:
        """A host may boot wrong, so a start before the checkpoint or long after it is a leap."""
        if self._steady and not -_LONGEST_STEP <= self._read() - time <= _LONGEST_BELIEVED_RESTART:
            self._offset = time - self._steady()

    def witness(self, earliest: int, latest: int) -> int:
        """Weigh a tick's evidence that the time is in this range, and return the time."""
        believed = self()
        if not self.leap or self._steady is None:
            return believed

        def distance(time: int) -> int:
            return max(earliest - time, time - latest, 0)

        from_reading, from_believed = distance(believed + self.leap), distance(believed)
        if from_reading <= min(from_believed, DAY):
            self._offset += self.leap
        elif distance(believed + self._gained) < min(from_believed, DAY):
            # The host's clock is still wrong, and the steady clock stood still for a while.
            self._offset += self._gained
            self.leap, self._gained = self.leap - self._gained, 0
        elif from_believed < from_reading:
            self._believe_at = self._steady() + _WAIT_IF_CONTRADICTED
        return self()
