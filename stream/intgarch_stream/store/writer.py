"""Applying edits by compare-and-set, and putting back what Redis has lost."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable, Mapping, Sequence

from intgarch.errors import IntGarchError
from intgarch.units import to_datetime, to_rfc_3339
from intgarch_stream.errors import RecordError, StoreError
from intgarch_stream.ledger import edits
from intgarch_stream.ledger.record import Record
from intgarch_stream.ledger.transaction import Change, Edit, RowsNeeded
from intgarch_stream.store import records
from intgarch_stream.store.connection import raising
from intgarch_stream.store.records import Snapshot
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

Outcome = Change | IntGarchError | None
"""What was written, why it was not, or `None` where there was nothing to write."""

_BATCH = 200
_ATTEMPTS = 100
_LONGEST_STALL_SECONDS = 0.01


class Writer:
    """Remembers each symbol as last seen, so that a close is one round trip with no read."""

    def __init__(self, store: Store, clock: Callable[[], int] = time.time_ns) -> None:
        self.store = store
        self.on_record: Callable[[str, Record], None] = lambda symbol, record: None
        self.on_history_lost: Callable[[str], None] = lambda symbol: None
        self._clock = clock
        self._seen: dict[str, Snapshot] = {}
        # A symbol has one edit under way at a time. With two, one edits while Redis writes.
        self._turns = asyncio.Lock(), asyncio.Lock()

    async def apply(self, symbol: str, edit: Edit) -> Change | None:
        change: Change | None = raising((await self.apply_all({symbol: edit}))[symbol])
        return change

    async def apply_all(
        self, wanted: Mapping[str, Edit], fresh: bool = False
    ) -> dict[str, Outcome]:
        """Edits may run more than once. One symbol's failure is its outcome, and stops no other."""
        outcomes: dict[str, Outcome] = {}
        lanes: list[list[str]] = [[] for _ in self._turns]
        for symbol in wanted:
            lanes[hash(symbol) % len(lanes)].append(symbol)

        async def work_through(symbols: list[str], turn: asyncio.Lock) -> None:
            try:
                for start in range(0, len(symbols), _BATCH):
                    batch = {symbol: wanted[symbol] for symbol in symbols[start : start + _BATCH]}
                    async with turn:
                        await self._apply_batch(batch, outcomes, fresh)
            except StoreError as error:
                outcomes.update({symbol: error for symbol in symbols if symbol not in outcomes})

        await asyncio.gather(
            *(work_through(*each) for each in zip(lanes, self._turns, strict=True) if each[0])
        )
        return outcomes

    async def changed_elsewhere(self, symbols: Sequence[str]) -> list[str]:
        """Those whose record in Redis is not the one that this writer last saw."""
        commands = [("GET", self.store.keys.record(symbol)) for symbol in symbols]
        found = zip(symbols, await self.store.redis.pipeline(commands), strict=True)
        return [s for s, now in found if s not in self._seen or self._seen[s].encoded != now]

    def record(self, symbol: str) -> Record | None:
        return self._seen[symbol].record if symbol in self._seen else None

    def forget(self, symbols: Iterable[str]) -> None:
        for symbol in symbols:
            self._seen.pop(symbol, None)

    async def _apply_batch(
        self, batch: dict[str, Edit], outcomes: dict[str, Outcome], fresh: bool
    ) -> None:
        known = {s: self._seen[s] for s in batch if s in self._seen and not fresh}
        need_rows: set[str] = set()
        for _ in range(_ATTEMPTS):
            waiting = [symbol for symbol in batch if symbol not in outcomes]
            if not waiting:
                return
            for whole in (False, True):
                unread = [s for s in waiting if s not in known and (s in need_rows) == whole]
                read = await records.read(self.store, unread, whole=whole)
                for symbol, found in zip(unread, read, strict=True):
                    if isinstance(found, Snapshot):
                        known[symbol] = found
                    else:
                        outcomes[symbol] = found
            changes = await self._transaction_changes(batch, known, need_rows, outcomes)
            results = await records.commit(self.store, changes)
            for (symbol, before, change), result in zip(changes, results, strict=True):
                if isinstance(result, Snapshot):
                    self._committed(symbol, before, result, change, outcomes)
                elif result is not None:
                    outcomes[symbol] = result
            known = {}
        for symbol in batch:
            outcomes.setdefault(symbol, StoreError(f"Others keep changing {symbol}. Try again."))

    async def _transaction_changes(
        self,
        batch: dict[str, Edit],
        known: dict[str, Snapshot],
        need_rows: set[str],
        outcomes: dict[str, Outcome],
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
            except RowsNeeded:
                need_rows.add(symbol)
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

    def _committed(
        self,
        symbol: str,
        before: Snapshot,
        after: Snapshot,
        change: Change,
        outcomes: dict[str, Outcome],
    ) -> None:
        lost = self._lost(symbol, before)
        self._remember(symbol, after)
        if lost is None or lost.record is None:
            outcomes[symbol] = change
            if before.record and before.record.calendar != change.record.calendar:
                log.warning(
                    "%s moved from the calendar %s to %s, which changes its gaps and its days per "
                    "year. If that is wrong, set its feed's calendar.",
                    symbol,
                    before.record.calendar,
                    change.record.calendar,
                )
        elif (missing := lost.record.bars - change.record.bars) > 0:
            log.error(
                "Redis lost %s. Its fit, latest forecast and last %d bars were written back from "
                "memory. %d older bars could not be, unless the feed's history files or its venue "
                "have them: `intgarch load` a backup.",
                symbol,
                change.record.bars,
                missing,
            )
            self.on_history_lost(symbol)
        else:
            log.warning("Redis lost recent changes to %s; they were written back.", symbol)

    def _remember(self, symbol: str, snapshot: Snapshot) -> None:
        self._seen[symbol] = snapshot.trimmed()
        if snapshot.record is not None:
            self.on_record(symbol, snapshot.record)
