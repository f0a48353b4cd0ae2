"""What an engine saves, so that another can carry on. The JSON names are the stored format."""

from datetime import date

from msgspec import Struct, field
from msgspec.structs import replace

from intgarch.market.calendars import Calendar, TradingDay
from intgarch.market.guard import Doubt, Print
from intgarch_stream.engine.running_bar import Closing, Gaps, RunningBar


class TrackCheckpoint(Struct, omit_defaults=True, gc=False):
    bars: tuple[RunningBar, ...] = field(default=(), name="tallies")
    pending: tuple[Closing, ...] = field(default=(), name="outbox")
    partial: tuple[date, ...] = ()
    held: tuple[Print, ...] = ()
    dropped: tuple[Print, ...] = ()
    unconfirmed: dict[date, tuple[int, ...]] = {}
    gaps: dict[date, Gaps] = {}
    """What was missed of each partial day, where that is known."""
    outage_since: int | None = None
    doubts: tuple[Doubt, ...] = ()
    pause: int | None = None
    """The symbol's usual longest wait between trades, once that is known."""


class StreamCheckpoint(Struct, omit_defaults=True):
    """What a feed that resumes from an exact position, as Kafka does, saves besides its symbols."""

    time: int = 0
    unseen_missed_until: int = field(default=0, name="strangers_missed_until")
    loss_pending: bool = False
    leap: tuple[str, Print] | None = None
    listed: int | None = None
    """A checksum of the config's symbols."""
    more_of_leap: tuple[tuple[str, Print], ...] = ()


class CalendarChange:
    """Carries a checkpoint over to another calendar.

    Each old day becomes the new day that shares the most of the hours heard of it.
    """

    def __init__(self, old: Calendar, new: Calendar, open_day: date, heard_until: int) -> None:
        self._old, self._new, self._heard = old.possible_days, new.possible_days, heard_until
        self._was_open = min(self._old.day_from(open_day), self._old.day_at(heard_until))
        self.open_day = self._successor(self._was_open)

    def missed(self) -> list[tuple[int, int]]:
        """The spans of the new days whose ticks went into no bar, or into another day's."""
        before = self.open_day.start, min(self._was_open.start, self._heard)
        after = self.open_day.end, min(self._was_open.end, self._heard)
        return [(start, end) for start, end in (before, after) if start < end]

    def track(self, saved: TrackCheckpoint) -> TrackCheckpoint:
        """Closings that are still pending stay as they are, since their days have ended."""
        moved = replace(saved, unconfirmed={}, gaps={})
        bars: dict[date, RunningBar] = {}
        partial = set()
        for day in sorted({*(bar.day for bar in saved.bars), *saved.partial}):
            old = self._old.day_from(day)
            new, bar = self._successor(old), next((b for b in saved.bars if b.day == day), None)
            same_hours = (new.day, new.start) == (old.day, old.start) and self._end(old) <= new.end
            if not same_hours and (
                old < self._was_open or not new.overlap(old.start, self._end(old))
            ):
                continue
            if day in saved.unconfirmed and not new.scheduled:
                moved.unconfirmed[new.day] = saved.unconfirmed[day]
            # A bar that may hold ticks from outside its new day is wrong by an unknown amount.
            spills = bar is not None and (old.start < new.start or bar.time >= new.end)
            if spills or day in saved.partial:
                partial.add(new.day)
            if day in saved.gaps and not spills:
                moved.gaps[new.day] = saved.gaps[day]
            if bar is not None:
                bars.setdefault(new.day, replace(bar, day=new.day)).merge(bar)
        return replace(moved, bars=tuple(bars.values()), partial=tuple(partial))

    def _end(self, old: TradingDay) -> int:
        return max(min(self._heard, old.end), old.start + 1)

    def _successor(self, old: TradingDay) -> TradingDay:
        first, last = (
            self._new.day_at(min(old.start, self._heard)),
            self._new.day_at(self._end(old) - 1),
        )
        if old.start > self._heard:
            return first if old == self._was_open else last
        return max(first, last, key=lambda each: each.overlap(old.start, self._end(old)))
