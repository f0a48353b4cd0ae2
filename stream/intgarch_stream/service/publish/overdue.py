"""Publishing a forecast as stale when the download that should replace it has not come."""

import logging
from collections import Counter
from functools import partial

from intgarch_stream.ledger.record import Record, status_of
from intgarch_stream.ledger.staleness import is_overdue, mark_overdue
from intgarch_stream.ledger.transaction import Change
from intgarch_stream.pacing import slices
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.price_files import PriceFiles
from intgarch_stream.store.symbols import records

log = logging.getLogger(__name__)

_ROUND_SECONDS = 1
_SYMBOLS_PER_SECOND = 500
_SYMBOLS_PER_TURN = 200


class OverdueForecasts:
    """Looks at every stored symbol, since one whose file is gone is overdue like any other.

    The mark is in the record, so neither a restart nor a second instance announces it again.
    """

    def __init__(self, context: Context, files: PriceFiles) -> None:
        self.statuses: Counter[str] | None = None
        """How many symbols had each status in the last round."""
        self._context, self._files = context, files
        self._exempt: dict[str, int] = {}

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
        marked: list[str] = []
        for some in slices(symbols, _SYMBOLS_PER_TURN):
            found = await records.read_records(self._context.store, some)
            changed = await self._mark(found)
            marked += changed
            current = (each for each in (found | changed).values() if each.published)
            statuses.update(map(status_of, current))
        statuses["no_forecast"] = len(symbols) - statuses.total()
        self.statuses = statuses
        if marked:
            log.warning(
                "%s%s now stale: the forecast's day has ended, and its prices have not come. "
                "Check the download or, if that day was a holiday, --calendar.",
                marked[0],
                f" and {len(marked) - 1:,} more are" if marked[1:] else " is",
            )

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
