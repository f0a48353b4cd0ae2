"""The ways in which bars reach the store: a close, a file, a venue's candles, or memory."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

from intgarch.bars import Bar, Bars
from intgarch.calendars import Calendar
from intgarch_stream.engine import Closing
from intgarch_stream.ledger import rows as stored
from intgarch_stream.ledger.draft import Draft
from intgarch_stream.ledger.record import Record
from intgarch_stream.ledger.rows import Source
from intgarch_stream.ledger.splits import adjust_bar, adjust_rows, record_split

log = logging.getLogger(__name__)


def close_day(draft: Draft, calendar: Calendar, closing: Closing) -> None:
    """Take a day from the engine. Safe to repeat, and in constant time for a new day."""
    draft.use_calendar(calendar)
    if (tally := closing.tally) is not None:
        traded = Bar(closing.day, tally.low, tally.high, tally.close, closing.partial)
        bar, state = adjust_bar(traded, draft.record.splits), draft.record.state
        if state is not None and bar.day <= state.bar.day:
            _correct(draft, bar, tally.time, closing.fragment)
        elif bar.low < bar.high:
            draft.append(bar, Source.TICKS, tally.time)
    if not closing.fragment:
        draft.end_day(closing.day)


def _correct(draft: Draft, bar: Bar, close_time: int, fragment: bool) -> None:
    rows = draft.rows.copy()
    at = int(rows["day"].searchsorted(stored.day_number(bar.day)))
    if at == len(rows) or rows[at]["day"] != stored.day_number(bar.day):
        if bar.low < bar.high:
            rows = stored.overlay(rows, stored.unpack(stored.pack(bar, Source.TICKS, close_time)))
    elif (row := rows[at])["source"] == Source.TICKS:
        # Ticks only widen a bar and move its close later, so their order cannot matter.
        row["low"], row["high"] = min(row["low"], bar.low), max(row["high"], bar.high)
        if close_time > row["close_time"] or (close_time == row["close_time"] and not fragment):
            row["close"], row["close_time"] = bar.close, close_time
        if not fragment:
            row["partial"] = bar.partial
    draft.rewrite(rows)


def replay_day(draft: Draft, calendar: Calendar, bar: Bar) -> None:
    """Take a day made from a file's ticks. It replaces a bar made from other ticks."""
    draft.use_calendar(calendar)
    day_end = calendar.day_from(bar.day).end
    bar, state = adjust_bar(bar, draft.record.splits), draft.record.state
    if state is None or bar.day > state.bar.day:
        draft.append(bar, Source.TICKS, day_end)
    else:
        row = stored.unpack(stored.pack(bar, Source.TICKS, day_end))
        draft.rewrite(stored.overlay(draft.rows, row))
    draft.end_day(bar.day)


def with_open_day_partial(bars: Bars, now: int) -> Bars:
    """A file saved during the day ends in an unfinished bar, which must not pass for whole."""
    today = bars.calendar.day_at(now)
    if not len(bars) or bars.bar(-1).day != today.day or bars.partial[-1]:
        return bars
    log.warning(
        "The last bar of %s is for %s, which has not ended on the calendar %s, so it counts as "
        "partial. Load it again later, or give the market's own calendar.",
        bars.symbol,
        today.day,
        bars.calendar.name,
    )
    return replace(bars, partial=bars.partial | (bars.day == bars.day[-1]))


def load_file(draft: Draft, bars: Bars, *, overrule: bool) -> None:
    """Take daily history. With `overrule` it replaces even the venue's candles."""
    draft.reason = "load"
    draft.use_calendar(bars.calendar)
    rows = adjust_rows(stored.from_bars(bars, Source.FILE), draft.record.splits, draft.rows)
    draft.rewrite(stored.overlay(draft.rows, rows, overrule=overrule))


def take_candles(
    draft: Draft,
    calendar: Calendar,
    candles: Sequence[Bar],
    splits: Iterable[tuple[date, float]],
    checked: date,
) -> None:
    """Take the venue's official bars, as traded, and its splits."""
    draft.reason = "load" if draft.record.checked is None else "correction"
    draft.use_calendar(calendar)
    for day, ratio in sorted(splits):
        record_split(draft, day, ratio)
    rows = stored.from_candles([adjust_bar(bar, draft.record.splits) for bar in candles])
    draft.rewrite(stored.overlay(draft.rows, rows))
    draft.note(checked=checked)


def restore(draft: Draft, remembered: Record, recent_rows: bytes) -> None:
    """Write back what a Redis that was emptied, or went back in time, no longer has."""
    found, recent = draft.record, stored.unpack(recent_rows)
    lost_splits = {d: ratio for d, ratio in remembered.splits.items() if d not in found.splits}
    rows = stored.overlay(adjust_rows(draft.rows, lost_splits, recent), recent, overrule=True)
    draft.record = remembered
    draft.set_rows(rows.tobytes())
    if draft.record.checksum == remembered.checksum:
        return
    draft.note(checked=None)
    if found.published and (not remembered.published or position(found) > position(remembered)):
        draft.note(published=found.published)
    # With nothing left in Redis, the remembered state knows more than the few bars do.
    if not draft.is_new:
        draft.recompute()


def position(record: Record) -> tuple[date, int]:
    published = record.published
    return (published.day, published.revision) if published else (date.min, 0)


def is_behind(found: Record | None, remembered: Record) -> bool:
    """Versions, bars and messages only go forward, unless Redis has lost writes."""
    return (
        found is None
        or found.version < remembered.version
        or found.bars < remembered.bars
        or position(found) < position(remembered)
    )
