"""A pending change to one symbol, which keeps its bars, state and message consistent."""

import copy
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from intgarch.forecasting.calibration import Calibration
from intgarch.forecasting.forecast import events_ahead
from intgarch.forecasting.scorecard import Issued, Scorecard, issued, score
from intgarch.forecasting.state import State, calibration_for, run, step
from intgarch.market.bars import Bar, Bars
from intgarch.market.calendars import Calendar, get_calendar
from intgarch.market.events import EventDay, event_days, still_to_come
from intgarch.units import day_number
from intgarch_stream.errors import RecordError
from intgarch_stream.ledger import rows as stored
from intgarch_stream.ledger.events import Schedule, events_of
from intgarch_stream.ledger.formats import ROW, Values
from intgarch_stream.ledger.record import OLD_PRICES, Publication, Record, forecast_of
from intgarch_stream.ledger.rows import Rows, Source
from intgarch_stream.message import Forecast, Reason


class Change(NamedTuple):
    """One atomic write. `rows` follow the stored ones or, if `rewrite`, replace them."""

    record: Record
    rows: bytes
    rewrite: bool
    forecast: Forecast | None
    announce: bool
    withdrawn: dict[date, int]
    """The deleted messages that followers must be told of, beside this one."""
    undo: bytes | None
    keys: Values
    """In a repair, the symbol's keys as they are to be before the rest is written."""


class Transaction:
    """Edits call its methods; `finish` gives what to write, or `None` if nothing changed."""

    def __init__(
        self,
        symbol: str,
        record: Record | None,
        packed_rows: bytes | None,
        keys: Values | None = None,
        damage: RecordError | None = None,
    ) -> None:
        self.symbol = symbol
        self.is_new = record is None
        self.record = self._original = record or Record(calendar="24/7")
        self.reason: Reason = "correction"
        self.forecast_moved = False
        self.today = date.min
        """If an edit sets it, a forecast for an earlier day is published as stale."""
        self.undo: bytes | None = None
        """If an edit sets it, it replaces what was kept for `intgarch undo`."""
        self._original_keys = keys or {}
        self.keys = dict(self._original_keys)
        """In a `Repair`, all the symbol's keys. Its record and bars change only by the methods."""
        self.damage = damage
        self._packed = b"" if record is None else packed_rows
        self._appended = b""
        self._rewritten = damage is not None
        self._earliest_day = date.min

    @property
    def calendar(self) -> Calendar:
        return get_calendar(self.record.calendar)

    @property
    def rows(self) -> Rows:
        assert self._packed is not None, "a DayEdit of a new day may not look at stored bars"
        return stored.unpack(self._packed + self._appended)

    @property
    def bars(self) -> Bars:
        record = self.record
        return stored.to_bars(self.rows, self.symbol, self.calendar, record.splits, record.events)

    def copy(self) -> "Transaction":
        """The symbol as it stands now, which later edits leave alone."""
        other = copy.copy(self)
        other.keys = dict(self.keys)
        return other

    def update(self, **fields: Any) -> None:
        """Set fields of the record that the forecast does not depend on."""
        self.record = replace(self.record, **fields)

    def row_of(self, day: date) -> Rows | None:
        """A copy of the day's row. A day after the last is known to have none without a read."""
        if self.record.state is None or day > self.record.state.bar.day:
            return None
        found = self.rows[self.rows["day"] == day_number(day)]
        return found[0] if len(found) else None

    def put(self, row: Rows) -> None:
        """Replace the row of its day."""
        rows = self.rows.copy()
        rows[rows["day"] == row["day"]] = row
        self.rewrite(rows)

    def add(self, bar: Bar, close_time: int) -> None:
        """Add a new day made of ticks. The newest takes constant time."""
        if bar.day in self.record.removed_days:
            return
        record, row = self.record, stored.pack(bar, Source.TICKS, close_time)
        if record.state is not None and bar.day < record.state.bar.day:
            self.rewrite(stored.overlay(self.rows, stored.unpack(row)))
            return
        bar, real_jump = stored.as_stored(bar), record.splits.get(bar.day) == 1
        if real_jump != bar.real_jump:
            bar = bar._replace(real_jump=real_jump)
        self.set_flag(OLD_PRICES, False)  # A feed has taken the place of its file.
        self._score(record.state, bar, self._issued_for(bar.day))
        self.update(bars=record.bars + 1, checksum=zlib.crc32(row, record.checksum))
        self._appended += row
        if (record.events and record.state is None) or _has_outdated_state(record):
            self.recompute()
        else:
            self._use_state(step(record.state, record.calibration, bar, self.calendar))

    def rewrite(self, rows: Rows) -> None:
        """Replace all the bars. If only their sources change, the forecast stays as it is."""
        if removed := self.record.removed_days:
            rows = rows[~np.isin(rows["day"], list(map(day_number, removed)))]
        before, packed = self.rows, rows.tobytes()
        if packed == before.tobytes():
            return
        self.set_rows(packed)
        if day := self.record.conflict:
            of_ticks = rows["day"][rows["source"] == Source.TICKS]
            self.update(conflict=day if day_number(day) in of_ticks else None)
        if not stored.same_bars(before, rows):
            self._rescore(before)
            self.recompute()

    def set_rows(self, packed: bytes) -> None:
        self._packed, self._appended, self._rewritten = packed, b"", True
        self.update(bars=len(packed) // ROW.itemsize, checksum=zlib.crc32(packed))

    def allow_days(self, days: Iterable[date]) -> None:
        """Let these days have bars again, if they were removed."""
        if removed := set(self.record.removed_days):
            self.update(removed_days=tuple(sorted(removed.difference(days))))

    def use_calendar(self, calendar: Calendar) -> None:
        if calendar.name != self.record.calendar:
            self.update(calendar=calendar.name)
            self.recompute()

    def use_fit(self, fit: Calibration, fitted_version: int) -> None:
        if fitted_version >= self.record.fit_version:
            self.update(fit=fit, fit_version=fitted_version)
            self.recompute()

    def use_splits(self, splits: dict[date, float]) -> None:
        """Replace the record's splits. One with a ratio of 1 says that its day's jump is real."""
        old, state = self.record.splits, self.record.state
        self.update(splits=dict(sorted(splits.items())))
        changed = {day for day in old | splits if (old.get(day) == 1) != (splits.get(day) == 1)}
        if state is not None and any(day <= state.bar.day for day in changed):
            self._rescore(self.rows, last_changed=state.bar.day in changed)
            self.recompute()

    def use_events(self, schedule: Schedule) -> None:
        """Replace the record's events. The forecast moves only if they change its message."""
        before, state = self.record, self.record.state
        self.update(events=schedule)
        if state is None:
            return
        if past_event_days(before, before.events) != past_event_days(before, schedule):
            self.recompute()
            return
        to_come = still_to_come(event_days(events_of(schedule), self.calendar), state.bar.day)
        new_state, day = replace(state, events=to_come), before.published
        old, new = (
            events_ahead(self.calendar, each, before.calibration, day.day if day else None)
            for each in (state, new_state)
        )
        self.update(state=new_state)
        self.forecast_moved |= old != new

    def set_flag(self, flag: str, holds: bool) -> None:
        if holds != (flag in self.record.flags):
            self.update(flags=tuple(sorted({*self.record.flags} ^ {flag})))
            self.forecast_moved = True

    def recompute(self) -> None:
        if self.record.bars:
            self._use_state(run(self.bars, self.record.calibration))

    def end_day(self, day: date) -> None:
        """The forecast must now be for a later day, whether or not this one had a bar."""
        published = self.record.published
        self._earliest_day = self.calendar.day_after(day).day
        is_due = published is None or published.day < self._earliest_day
        # A session on a closed day is a close too, though the forecast stays for the same day.
        if is_due or (self._appended and not self.calendar.trades_on(day)):
            self.reason, self.forecast_moved = "close", True

    def finish(self, published_at: str) -> Change | None:
        record = self.record
        if self.is_new and not record.is_listed and not record.taken_back:
            return None
        announce = self.forecast_moved and bool(record.state and record.state.memory)
        withdrawn = {}
        if announce:
            published = self._next_publication(published_at)
            if record.published is None or published.day in record.withdrawn:
                withdrawn = record.withdrawn
            to_come = {day: last for day, last in record.withdrawn.items() if day > published.day}
            record = replace(record, published=published, withdrawn=to_come, earliest_day=None)
        elif record == self._original and not self._has_other_writes():
            return None
        record = replace(record, version=max(record.version, self._original.version) + 1)
        rows = self.rows.tobytes() if self._rewritten else self._appended
        has_news = record.published not in (None, self._original.published)
        forecast = forecast_of(self.symbol, record) if has_news else None
        if not record.bars:
            self.keys.pop("bars", None)
        if record.published is None:
            self.keys.pop("forecast", None)
            self.keys.pop("history", None)
        return Change(
            record, rows, self._rewritten, forecast, announce, withdrawn, self.undo, self.keys
        )

    def _has_other_writes(self) -> bool:
        return self._rewritten or self.undo is not None or self.keys != self._original_keys

    def _next_publication(self, at: str) -> Publication:
        """The day never goes back, except by `rewind`, and a revision is never used twice."""
        record, last = self.record, self.record.published
        assert record.state is not None
        next_day = self.calendar.day_after(record.state.bar.day).day
        day = max(next_day, self._earliest_day, record.earliest_day or date.min)
        used, outdated = -1, False
        if last is not None and last.day >= day:
            day, used, outdated = last.day, last.revision, last.outdated and self.reason != "load"
        revision = max(used, record.withdrawn.get(day, -1)) + 1
        return Publication(day, revision, self.reason, at, outdated or day < self.today)

    def _use_state(self, state: State) -> None:
        """After a break in the history, the fit and the scorecard are another security's."""
        old, self.forecast_moved = self.record.state, True
        self.update(state=state)
        if state.restart is not None:
            if calibration_for(state.restart, self.record.calibration).warming_up:
                self.update(fit=None)
            if old is None or old.restart is None or old.restart.day != state.restart.day:
                self.update(scorecard=Scorecard(), scorecard_before=None)

    def _issued_for(self, day: date) -> Issued | None:
        """The day's forecast as it went out, before this transaction changed anything."""
        record, calendar = self._original, get_calendar(self._original.calendar)
        state, last = record.state, record.published
        if last is None or state is None or state.memory is None:
            return None
        # A day that ends with no bar passes its forecast on, and its bar may still come.
        was_passed_on = last.reason == "close" and last.day > day
        if last.day == day or (was_passed_on and day == calendar.day_after(state.bar.day).day):
            return issued(calendar, state, record.calibration, day)
        return None

    def _score(self, state: State | None, bar: Bar, forecast: Issued | None) -> None:
        if state is None or forecast is None:
            self.update(scorecard_before=None, scored=None)
        else:
            before = self.record.scorecard
            after = score(before, forecast, state, bar, self.calendar)
            self.update(scorecard=after, scorecard_before=before, scored=forecast)

    def _rescore(self, before: Rows, *, last_changed: bool = False) -> None:
        """Score a corrected last bar again, and the first new bar, by what really went out."""
        if self.record.published is None or not len(before):
            return
        rows, bars = self.rows, self.bars
        last = int(rows["day"].searchsorted(before["day"][-1]))
        forecasts = {}
        card_before = self.record.scorecard_before
        last_changed |= not stored.same_bars(before[-2:], rows[last - 1 : last + 1])
        if card_before is not None and last_changed:
            self.update(scorecard=card_before)
            if before["day"][-1] in rows["day"]:
                forecasts[last] = self.record.scored
        if last + 1 < len(bars):
            forecasts[last + 1] = self._issued_for(bars.bar(last + 1).day)
        for at, forecast in forecasts.items():
            state = run(bars[:at], self.record.calibration) if at >= 2 else None
            self._score(state, bars.full_bar(at), forecast)
        if len(bars) > last + 2:
            self.update(scorecard_before=None)


def past_event_days(record: Record, schedule: Schedule | None) -> list[EventDay]:
    """The events of a schedule that bear on the record's bars, and so on its state and its fit."""
    last_bar = record.state.bar.day if record.state else date.min
    days = event_days(events_of(schedule), get_calendar(record.calendar))
    return [each for each in days if each.day <= last_bar]


def _has_outdated_state(record: Record) -> bool:
    """Whether the state was made by the rules of format 1, and all its bars are still stored."""
    state = record.state
    return bool(state and state.memory and not state.memory.recent and state.count <= record.bars)


Edit = Callable[[Transaction], None]


@dataclass(slots=True)
class DayEdit:
    """An edit of one day. For a new day the stored bars are not read, so it takes constant time."""

    edit: Edit
    calendar: Calendar | None
    """The one that the edit moves the symbol to, if any."""
    day: date

    def __call__(self, transaction: Transaction) -> None:
        self.edit(transaction)

    def needs_rows(self, record: Record) -> bool:
        is_new_day = record.state is None or self.day > record.state.bar.day
        moves = self.calendar is not None and record.calendar != self.calendar.name
        return not is_new_day or moves or _has_outdated_state(record)
