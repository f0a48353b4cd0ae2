"""When a forecast that is published again has become stale by the passing of time alone."""

from datetime import datetime

from intgarch.units import to_nanoseconds
from intgarch_stream.ledger.rows import Source, days_of
from intgarch_stream.ledger.transaction import Transaction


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


def _ends_with_a_feeds_bar(transaction: Transaction) -> bool:
    last = transaction.rows[-1:]
    if not len(last) or last["source"][0] != Source.TICKS:
        return Source.VENUE in last["source"]
    # `replay` also stores bars of ticks, but gives their close no stamp from inside the day.
    day = transaction.calendar.possible_days.day_from(days_of(last)[0])
    return bool(day.start <= last["close_time"][0] < day.end)
