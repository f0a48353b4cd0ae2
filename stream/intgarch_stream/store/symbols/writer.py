"""Applying edits by compare-and-set, and putting back what Redis has lost."""

import asyncio
import time
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from functools import partial

from intgarch.errors import IntGarchError
from intgarch.market.calendars import Calendar, names_an_exchange
from intgarch.market.symbols import never_splits
from intgarch.units import to_datetime, to_rfc_3339
from intgarch_stream.engine import Closing, Rules
from intgarch_stream.errors import RecordError, StoreError
from intgarch_stream.ledger import edits
from intgarch_stream.ledger.record import Record
from intgarch_stream.ledger.take_back import Repair
from intgarch_stream.ledger.transaction import Change, DayEdit, Edit, Transaction
from intgarch_stream.pacing import slices
from intgarch_stream.problems import Kind, Problems
from intgarch_stream.store.redis.connection import raising
from intgarch_stream.store.store import Store
from intgarch_stream.store.symbols import records
from intgarch_stream.store.symbols.records import Snapshot

Outcome = Change | IntGarchError | None
"""What was written, why it was not, or `None` where there was nothing to write."""

_BATCH = 200
_RECORDS_PER_TRIP = 250
_ATTEMPTS = 100
_LONGEST_STALL_SECONDS = 0.01


class Writer:
    """Remembers each symbol as last seen, so that a close is one round trip with no read."""

    def __init__(
        self,
        store: Store,
        clock: Callable[[], int] = time.time_ns,
        *,
        problems: Problems | None = None,
        on_record: Callable[[str, Record], None] = lambda symbol, record: None,
        on_history_lost: Callable[[str], None] = lambda symbol: None,
    ) -> None:
        self.store = store
        self.problems = problems or Problems(clock)
        self._on_record = on_record
        self._on_history_lost = on_history_lost
        self._clock = clock
        self._seen: dict[str, Snapshot] = {}
        # A symbol always takes the same lock. With two, one batch computes while the other waits.
        self._locks = asyncio.Lock(), asyncio.Lock()

    async def apply(self, symbol: str, edit: Edit) -> Change | None:
        change: Change | None = raising((await self.apply_all({symbol: edit}))[symbol])
        return change

    async def apply_all(
        self, wanted: Mapping[str, Edit], read: Mapping[str, Snapshot] | None = None
    ) -> dict[str, Outcome]:
        """Edits may run more than once. One symbol's failure is its outcome, and stops no other.

        The first try starts from what the caller has `read`, or else from what was last seen.
        """
        outcomes: dict[str, Outcome] = {}
        groups: list[list[str]] = [[] for _ in self._locks]
        for symbol in wanted:
            groups[hash(symbol) % len(groups)].append(symbol)

        async def work_through(symbols: list[str], lock: asyncio.Lock) -> None:
            try:
                for some in slices(symbols, _BATCH):
                    batch = {symbol: wanted[symbol] for symbol in some}
                    async with lock:
                        await self._apply_batch(
                            batch, outcomes, self._seen if read is None else read
                        )
            except StoreError as error:
                outcomes.update({symbol: error for symbol in symbols if symbol not in outcomes})

        await asyncio.gather(
            *(work_through(*each) for each in zip(groups, self._locks, strict=True) if each[0])
        )
        return outcomes

    async def close_days(self, rules: Rules, closings: Mapping[str, Closing]) -> dict[str, Outcome]:
        def edit(symbol: str, closing: Closing) -> DayEdit:
            has_splits = rules.has_splits and not never_splits(symbol)
            close = partial(
                edits.close_day, calendar=rules.calendar, closing=closing, has_splits=has_splits
            )
            return DayEdit(close, rules.calendar, closing.day)

        return await self.apply_all({symbol: edit(symbol, c) for symbol, c in closings.items()})

    async def audit(self, calendars: Mapping[str, Calendar | None]) -> dict[str, Outcome]:
        """Catch up on the symbols that changed elsewhere, and write back what Redis has lost.

        Those that are given a calendar are moved to it.
        """

        def move(calendar: Calendar | None, transaction: Transaction) -> None:
            if calendar is not None:
                transaction.use_calendar(calendar)

        wanted: dict[str, Edit] = {}
        for some in slices(list(calendars), _RECORDS_PER_TRIP):
            found = await self.store.redis.pipeline(
                [("GET", self.store.keys.record(s)) for s in some]
            )
            wanted |= {
                symbol: DayEdit(partial(move, calendars[symbol]), calendars[symbol], date.max)
                for symbol, encoded in zip(some, found, strict=True)
                if symbol not in self._seen or self._seen[symbol].encoded != encoded
            }
        return await self.apply_all(wanted, read={})

    def record(self, symbol: str) -> Record | None:
        return self._seen[symbol].record if symbol in self._seen else None

    def checksum(self, symbol: str) -> int | None:
        """Of the symbol's bars, as it last saw them."""
        record = self.record(symbol)
        return record.checksum if record else None

    def known_records(self) -> dict[str, Record]:
        """Of the stored symbols that it has seen, as it last saw them."""
        return {s: it.record for s, it in self._seen.items() if it.record and it.record.bars}

    def forget(self, symbols: Iterable[str]) -> None:
        for symbol in symbols:
            self._seen.pop(symbol, None)

    async def _apply_batch(
        self, batch: dict[str, Edit], outcomes: dict[str, Outcome], start: Mapping[str, Snapshot]
    ) -> None:
        known = {s: start[s] for s in batch if s in start and not self._lost(s, start[s])}
        for _ in range(_ATTEMPTS):
            waiting = [symbol for symbol in batch if symbol not in outcomes]
            if not waiting:
                return
            unread = [s for s in waiting if s not in known and isinstance(batch[s], DayEdit)]
            await self._read(unread, known, outcomes, whole=False)
            repairs = [symbol for symbol in waiting if isinstance(batch[symbol], Repair)]
            await self._read(repairs, known, outcomes, whole=True, all_keys=True)
            waiting = [symbol for symbol in waiting if symbol not in outcomes]
            unread = [s for s in waiting if self._needs_rows(s, batch[s], known.get(s))]
            await self._read(unread, known, outcomes, whole=True)
            changes = await self._run_edits(batch, known, outcomes)
            results = await records.commit(self.store, changes)
            for (symbol, before, change), result in zip(changes, results, strict=True):
                if isinstance(result, Snapshot):
                    # After a write-back the edit itself is still to be made, so it has no outcome.
                    if not self._report_commit(symbol, before, change.record):
                        outcomes[symbol] = change
                    self._remember(symbol, result)
                elif result is not None:
                    outcomes[symbol] = result
            known = {}
        for symbol in batch:
            outcomes.setdefault(symbol, StoreError(f"Others keep changing {symbol}. Try again."))

    def _needs_rows(self, symbol: str, edit: Edit, found: Snapshot | None) -> bool:
        if found is None or self._lost(symbol, found):
            return True
        if not isinstance(edit, DayEdit):
            return not found.is_whole or found is self._seen.get(symbol)
        return found.record is not None and edit.needs_rows(found.record)

    async def _read(
        self, some: list[str], known: dict[str, Snapshot], outcomes: dict[str, Outcome], **how: bool
    ) -> None:
        read = await records.read(self.store, some, **how)
        for symbol, found in zip(some, read, strict=True):
            if isinstance(found, Snapshot):
                known[symbol] = found
            else:
                known.pop(symbol, None)
                outcomes[symbol] = found

    async def _run_edits(
        self, batch: dict[str, Edit], known: dict[str, Snapshot], outcomes: dict[str, Outcome]
    ) -> list[tuple[str, Snapshot, Change]]:
        now = to_rfc_3339(to_datetime(self._clock()))
        changes, last_pause = [], time.monotonic()
        for symbol, snapshot in known.items():
            try:
                transaction = snapshot.transaction(symbol)
                if (lost := self._lost(symbol, snapshot)) and lost.record:
                    edits.restore(transaction, lost.record, lost.rows)
                else:
                    batch[symbol](transaction)
                if change := transaction.finish(now):
                    changes.append((symbol, snapshot, change))
                else:
                    self._remember(symbol, snapshot)
                    outcomes[symbol] = None
            except IntGarchError as error:
                outcomes[symbol] = error
            except (ArithmeticError, LookupError, ValueError) as error:
                outcomes[symbol] = RecordError(f"{symbol} cannot be updated: {error!r}.")
            if time.monotonic() - last_pause > _LONGEST_STALL_SECONDS:
                await asyncio.sleep(0)
                last_pause = time.monotonic()
        return changes

    def _lost(self, symbol: str, found: Snapshot) -> Snapshot | None:
        """What this writer remembers, if Redis is now behind it."""
        seen = self._seen.get(symbol)
        if seen is None or seen is found or seen.record is None:
            return None
        return seen if edits.is_behind(found.record, seen.record) else None

    def _report_commit(self, symbol: str, before: Snapshot, after: Record) -> bool:
        """Returns whether the commit wrote back what Redis had lost."""
        if (lost := self._lost(symbol, before)) and lost.record:
            self._report_loss(symbol, lost.record, before.record, after)
        # A first record, or one that a repair puts back, is no news.
        elif before.record is not None and before.keys is None:
            self._report_change(symbol, before.record, after)
        return lost is not None

    def _report_change(self, symbol: str, before: Record, after: Record) -> None:
        if after.conflict != before.conflict:
            message = (
                f"Two feeds gave {symbol} prices far apart on {after.conflict}, and its bar now "
                "spans both. Leave the symbol in one feed, or give the other its own "
                "redis.prefix. Then `intgarch load` the right bar."
            )
            self._report(Kind.conflicting_prices, symbol, message if after.conflict else None)
        # Naming a stock's exchange only adds its holidays, and is what the manual advises.
        is_named = before.calendar == "weekdays" and names_an_exchange(after.calendar)
        if after.calendar != before.calendar and not is_named:
            message = (
                f"{symbol} moved from the calendar {before.calendar} to {after.calendar}, which "
                "changes its gaps and its days per year. If that is wrong, set its feed's "
                "calendar, or --calendar for a file."
            )
            self._report(Kind.calendar_changed, symbol, message)

    def _report_loss(self, symbol: str, lost: Record, found: Record | None, after: Record) -> None:
        if (missing := lost.bars - after.bars) > 0:
            message = (
                f"Redis lost {symbol}. Its fit, latest forecast and last {after.bars} bars were "
                f"written back from memory. {missing} older bars could not be, unless its "
                "files or its venue have them. Run `intgarch restore` on a backup, or "
                "`intgarch load` on a file of its prices."
            )
            self._report(Kind.history_lost, symbol, message)
            self._on_history_lost(symbol)
        elif found and found.taken_back < lost.taken_back:
            message = (
                f"Redis lost a command that took back data of {symbol}. Its latest bars were "
                "written back from memory. Check the rest with `intgarch export`, or run the "
                "command again."
            )
            self._report(Kind.command_lost, symbol, message)
        else:
            message = f"Redis lost recent changes to {symbol}; they were written back."
            self._report(Kind.changes_lost, symbol, message)

    def _report(self, kind: Kind, symbol: str, message: str | None) -> None:
        self.problems.about(symbol=symbol).report(kind, message)

    def _remember(self, symbol: str, snapshot: Snapshot) -> None:
        recent = snapshot.rows[-records.RECENT_BYTES :]
        self._seen[symbol] = Snapshot(snapshot.encoded, snapshot.record, recent)
        if snapshot.record is not None:
            self._on_record(symbol, snapshot.record)
