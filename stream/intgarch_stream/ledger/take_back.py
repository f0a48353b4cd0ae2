"""Edits that take data out on purpose, or put earlier data back in its place.

Each marks the record as `taken_back`. Without that mark, a running service would conclude that
Redis had lost writes, and would write them back.
"""

import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from msgspec.structs import asdict

from intgarch.errors import InputError
from intgarch.market.bars import Bars
from intgarch.units import day_number
from intgarch_stream.ledger import rows as stored
from intgarch_stream.ledger.edits import LOAD, load_file, position
from intgarch_stream.ledger.formats import Value, Values
from intgarch_stream.ledger.other_security import foreign_rows
from intgarch_stream.ledger.record import Record
from intgarch_stream.ledger.rows import Rows, Source
from intgarch_stream.ledger.splits import adjust_rows
from intgarch_stream.ledger.transaction import Edit, Transaction
from intgarch_stream.message import stream_id

_ORDERING = ("version", "fit_version", "taken_back", "published", "withdrawn", "earliest_day")
"""The fields of a record that order its changes and its messages, and so never go back."""
_FROM_BARS = (
    "calendar",
    "fit",
    "state",
    "scorecard",
    "scorecard_before",
    "scored",
    "checked",
    "removed_days",
)
"""The fields that go back together with the bars."""

Messages = dict[tuple[date, int], list[bytes]]
"""A history stream by day and revision, with each entry's fields and their values."""


@dataclass
class Repair:
    """An edit that may change any of the symbol's keys, and so has them all read."""

    edit: Edit
    even_if_corrupt: bool = False
    """If so, the edit finds a corrupt symbol with no bars."""

    def __call__(self, transaction: Transaction) -> None:
        if transaction.damage is not None and not self.even_if_corrupt:
            raise transaction.damage
        set_messages(transaction, messages_in(transaction.keys))
        self.edit(transaction)


def messages_in(keys: Values) -> Messages:
    """Leaves out any entry whose id is not one of ours."""
    history, found = keys.get("history"), {}
    for entry_id, *fields in history.items if history and history.type == "stream" else ():
        with contextlib.suppress(ValueError):
            day, revision = map(int, entry_id.split(b"-"))
            found[date.fromisoformat(f"{day:08}"), revision] = fields
    return found


def set_messages(transaction: Transaction, messages: Messages) -> None:
    """Replace the history. The next message will follow its last."""
    transaction.keys.pop("history", None)
    if messages:
        entries = [[stream_id(*at).encode(), *messages[at]] for at in sorted(messages)]
        transaction.keys["history"] = Value("stream", entries)
        _continue_after(transaction, *max(messages))


def add_missing_keys(transaction: Transaction, saved: Values) -> None:
    """Add the messages and the other keys that are missing. Nothing that is there is replaced."""
    messages = messages_in(saved) | messages_in(transaction.keys)
    transaction.keys = saved | transaction.keys
    set_messages(transaction, messages)


def remove_day(transaction: Transaction, day: date) -> None:
    if transaction.row_of(day) is None:
        raise InputError(
            f"{transaction.symbol} has no bar for {day}. `intgarch export` lists those that it has."
        )
    if transaction.record.bars <= 2:
        raise InputError(
            f"{transaction.symbol} would have too few bars left for a forecast. Leave out --day to "
            "remove the whole symbol."
        )
    transaction.update(removed_days=tuple(sorted({*transaction.record.removed_days, day})))
    _shorten(transaction, transaction.rows)


def remove_all(transaction: Transaction) -> None:
    """Leave a record that remembers only which revisions have been used."""
    before = transaction.record
    ordering = {name: getattr(before, name) for name in _ORDERING}
    transaction.record = Record(calendar=before.calendar, **ordering)
    transaction.set_rows(b"")
    transaction.keys.clear()
    transaction.update(fit_version=before.version + 1)
    _finish(transaction)


def load_in_place(transaction: Transaction, bars: Bars) -> None:
    """Take a file at its word, and drop what other files gave of another security."""
    rows, scorecard = transaction.rows, transaction.record.scorecard
    foreign = foreign_rows(rows, stored.from_bars(bars, Source.FILE))
    if not foreign.any():
        load_file(transaction, bars, LOAD)
        return
    transaction.set_rows(rows[~foreign | (rows["source"] != Source.FILE)].tobytes())
    load_file(transaction, bars, LOAD)
    # The forecasts that went out were not for these prices, so none is scored against them.
    transaction.update(scorecard=scorecard, scorecard_before=None)
    _finish(transaction)


def drop_after(
    transaction: Transaction, day: date, *, reopen: bool, cut_short: date | None
) -> None:
    """Drop the later bars.

    With `reopen`, the feed takes back the day's own bar of ticks too, and its bar of the day that
    was `cut_short` becomes partial.
    """
    row = transaction.row_of(cut_short) if reopen and cut_short else None
    if row is not None and row["source"] == Source.TICKS:
        row["missed"] = stored.missed_code(partial=True)
        transaction.put(row)
    rows, number = transaction.rows, day_number(day)
    reopened = (rows["day"] == number) & (rows["source"] == Source.TICKS) & reopen
    if (dropped := (rows["day"] > number) | reopened).any():
        _shorten(transaction, rows[~dropped])
        if transaction.record.published is None:
            _reserve(transaction, (at for at in messages_in(transaction.keys) if at[0] >= day))


def go_back(transaction: Transaction, open_day: date) -> None:
    """If the forecast is dated later, date it for this day or the one after the last bar."""
    record, day, messages = transaction.record, open_day, messages_in(transaction.keys)
    if record.state is not None:
        day = max(day, transaction.calendar.day_after(record.state.bar.day).day)
    if max(position(record)[0], record.earliest_day or day) <= day:
        return
    _reserve(transaction, (at for at in messages if at[0] >= open_day))
    _withdraw(transaction)
    set_messages(transaction, {at: fields for at, fields in messages.items() if at[0] <= day})
    # A live forecast is replaced only by a later one, so this one would hide the real ones.
    transaction.keys.pop("live", None)
    checked = record.checked and min(record.checked, day - timedelta(days=1))
    transaction.update(earliest_day=day, checked=checked)
    transaction.forecast_moved = True
    _finish(transaction)


def put_back(
    transaction: Transaction,
    saved: Record,
    saved_rows: Rows,
    kept: Rows,
    splits_then: Mapping[date, float],
) -> None:
    """Go back to a saved record and its bars, but keep the bars `kept`.

    Any split that was declared, changed or withdrawn since `splits_then` stays so.
    """
    splits = transaction.record.splits
    changed = {
        day: splits.get(day, 1.0)
        for day in sorted({*splits, *splits_then})
        if splits.get(day) != splits_then.get(day)
    }
    now, blank = asdict(transaction.record), asdict(Record(calendar=saved.calendar))
    fields = {
        name: value
        for name, value in asdict(saved).items()
        if name in _FROM_BARS or (name not in (*_ORDERING, "flags") and now[name] == blank[name])
    }
    version = max(transaction.record.version, saved.version)
    transaction.update(**fields | {"splits": saved.splits})
    transaction.update(version=version, fit_version=version + 1)
    factors = {day: ratio / saved.splits.get(day, 1.0) for day, ratio in changed.items()}
    saved_rows = adjust_rows(transaction, saved_rows, factors, kept)
    older = saved_rows[~np.isin(saved_rows["day"], kept["day"])]
    transaction.set_rows(stored.overlay(older, kept).tobytes())
    transaction.allow_days(stored.days_of(kept))
    # With the very same bars the saved state stays, since it may rest on bars that Redis lost.
    record = transaction.record
    if (record.checksum, record.events or ()) != (saved.checksum, saved.events or ()):
        transaction.update(scorecard_before=None)
        transaction.recompute()
    transaction.use_splits(saved.splits | changed)
    _reserve(transaction, saved.withdrawn.items())
    if saved.published:
        _continue_after(transaction, saved.published.day, saved.published.revision)
    transaction.forecast_moved = True
    _finish(transaction)


def _reserve(transaction: Transaction, used: Iterable[tuple[date, int]]) -> None:
    """Never publish these days and revisions again."""
    withdrawn = dict(transaction.record.withdrawn)
    for day, revision in used:
        withdrawn[day] = max(revision, withdrawn.get(day, 0))
    transaction.update(withdrawn=withdrawn)


def _continue_after(transaction: Transaction, day: date, revision: int) -> None:
    """Make the next message follow this one, which a follower may already have had."""
    last = transaction.record.published
    if last is None or (last.day, last.revision) < (day, revision):
        _reserve(transaction, [(day, revision)])
        transaction.update(earliest_day=max(day, transaction.record.earliest_day or day))


def _shorten(transaction: Transaction, rows: Rows) -> None:
    last_day = stored.days_of(transaction.rows[-1:])
    transaction.rewrite(rows)
    if stored.days_of(transaction.rows[-1:]) != last_day:
        transaction.update(scorecard_before=None)
    _finish(transaction)


def _withdraw(transaction: Transaction) -> None:
    if (last := transaction.record.published) is not None:
        transaction.update(published=None)
        _continue_after(transaction, last.day, last.revision)


def _finish(transaction: Transaction) -> None:
    record = transaction.record
    transaction.update(taken_back=record.version + 1, state=record.state if record.bars else None)
    if record.bars < 2:
        _withdraw(transaction)
