"""When a forecast has become stale by the passing of time alone."""

from datetime import date, datetime

from intgarch.market.calendars import get_calendar
from intgarch.units import HOUR, to_nanoseconds
from intgarch_stream.ledger.record import Record, status_of
from intgarch_stream.ledger.rows import Source, days_of
from intgarch_stream.ledger.transaction import Transaction

_TIME_TO_DOWNLOAD = 12 * HOUR


def note_ended_day(transaction: Transaction, *, now: int, unlisted: bool) -> None:
    """Make a forecast stale if its day has ended and its symbol has stopped being kept up.

    A forecast from an old file was never current, and stays `ok` for its own day. `unlisted`
    says that the config has feeds, and that none of them lists the symbol.
    """
    if (published := transaction.record.published) is None:
        return
    day_end = transaction.calendar.day_from(published.day).end
    was_current = to_nanoseconds(datetime.fromisoformat(published.at)) < day_end
    if was_current or (unlisted and _ends_with_a_feeds_bar(transaction)):
        transaction.today = transaction.calendar.day_at(now).day


def is_overdue(record: Record, now: int) -> bool:
    """Whether a download should by now have brought the bar of the day that is forecast.

    It has half a day, or until the next trading day starts if that is later.
    """
    if record.state is None:
        return False
    calendar = get_calendar(record.calendar)
    awaited = calendar.day_after(record.state.bar.day)
    return now >= max(awaited.end + _TIME_TO_DOWNLOAD, calendar.day_after(awaited.day).start)


def note_overdue(transaction: Transaction, *, now: int) -> None:
    """If the edit publishes a forecast that is overdue already, it goes out as stale."""
    if is_overdue(transaction.record, now):
        transaction.today = transaction.calendar.day_at(now).day


def mark_overdue(transaction: Transaction, *, now: int) -> None:
    """Publish an overdue forecast once more, as stale, unless it is from a replay of the past."""
    record = transaction.record
    if record.published is None or status_of(record) == "stale" or not is_overdue(record, now):
        return
    was_current = not is_overdue(
        record, to_nanoseconds(datetime.fromisoformat(record.published.at))
    )
    if was_current or Source.FILE in transaction.rows[-1:]["source"]:
        note_overdue(transaction, now=now)
        transaction.forecast_moved = True


def lacks_days(record: Record, today: date) -> bool:
    """Whether a feed has gone past the forecast's day without closing it, and nothing says so.

    It does when the symbol's history ends before the feed's first day.
    """
    published = record.published
    return published is not None and published.day < today and status_of(record) != "stale"


def mark_lacking_days(transaction: Transaction, *, today: date) -> None:
    if lacks_days(transaction.record, today):
        transaction.today, transaction.forecast_moved = today, True


def _ends_with_a_feeds_bar(transaction: Transaction) -> bool:
    last = transaction.rows[-1:]
    if not len(last) or last["source"][0] != Source.TICKS:
        return Source.VENUE in last["source"]
    # `replay` also stores bars of ticks, but gives their close no stamp from inside the day.
    day = transaction.calendar.possible_days.day_from(days_of(last)[0])
    return bool(day.start <= last["close_time"][0] < day.end)
