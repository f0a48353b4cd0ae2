"""Publishing a forecast as stale when the download that should replace it has not come."""

from collections import Counter
from functools import partial

from intgarch.units import DAY
from intgarch.wording import listed
from intgarch_stream.ledger.record import Record, status_of
from intgarch_stream.ledger.staleness import is_overdue, mark_overdue
from intgarch_stream.ledger.transaction import Change
from intgarch_stream.pacing import slices
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.price_files import PriceFiles
from intgarch_stream.store.symbols import records

_ROUND_SECONDS = 1
_SYMBOLS_PER_SECOND = 500
_SYMBOLS_PER_TURN = 200
_MOST_NAMED = 5
_ARCHIVE_AGE = 30 * DAY
"""A file that is this far overdue when it is first seen is an archive, not a late download."""


class OverdueForecasts:
    """Looks at every stored symbol, since one whose file is gone is overdue like any other.

    The mark is in the record, so neither a restart nor a second instance announces it again.
    """

    def __init__(self, context: Context, files: PriceFiles) -> None:
        self.statuses: Counter[str] | None = None
        """How many symbols had each status in the last round."""
        self._context, self._files = context, files
        self._exempt: dict[str, int] = {}
        self._late: set[str] = set()

    async def run(self) -> None:
        await self._context.chores.run(
            self.update,
            lambda: max(_ROUND_SECONDS, len(self._files.stored) / _SYMBOLS_PER_SECOND),
            writes=True,
        )

    async def update(self) -> None:
        # The files may have caught up while the service was down.
        if self._files.is_loading:
            return
        symbols, statuses = await self._context.store.symbols(), Counter[str]()
        late: set[str] = set()
        for some in slices(symbols, _SYMBOLS_PER_TURN):
            found = await records.read_records(self._context.store, some)
            for symbol, record in (found | await self._mark(found)).items():
                if record.published:
                    statuses[status_of(record)] += 1
                    if self._is_late(symbol, record):
                        late.add(symbol)
        statuses["no_forecast"] = len(symbols) - statuses.total()
        self.statuses, self._late = statuses, late
        message = (
            f"The prices of {listed(sorted(late), _MOST_NAMED)} have not come, although the "
            "forecast's day has ended, so it is stale. Check the download or, if that day was a "
            "holiday, name the exchange with --calendar."
        )
        self._context.problems.report(Kind.prices_overdue, message if late else None, late)

    def _is_late(self, symbol: str, record: Record) -> bool:
        now = self._context.clock()
        if status_of(record) != "stale" or not is_overdue(record, now):
            return False
        return symbol in self._late or not is_overdue(record, now - _ARCHIVE_AGE)

    async def _mark(self, found: dict[str, Record]) -> dict[str, Record]:
        """Returns the new records of those that it has published as stale."""
        now, changed = self._context.clock(), {}
        edits = {
            symbol: partial(mark_overdue, now=now)
            for symbol, record in found.items()
            if record.published
            and status_of(record) != "stale"
            and self._exempt.get(symbol) != record.version
            and is_overdue(record, now)
        }
        for symbol, outcome in (await self._context.writer.apply_all(edits)).items():
            self._context.unwritable.note(symbol, outcome)
            if isinstance(outcome, Change):
                changed[symbol] = outcome.record
            elif outcome is None:
                # Only its bars show that it is a replay, and they need not be read in each round.
                self._exempt[symbol] = found[symbol].version
        return changed
