"""Flagging the forecasts whose files are in trouble. Portfolios take the flags of their symbols."""

from collections.abc import Set
from functools import partial

from intgarch_stream.ledger.transaction import Change, Transaction
from intgarch_stream.service.context import Context


class Flag:
    def __init__(self, context: Context, name: str) -> None:
        self._context, self._name = context, name
        self._flagged: set[str] = set()
        self._cleared: set[str] = set()

    def carriers(self) -> set[str]:
        """The flag is in their records, so it outlasts a restart."""
        known = self._context.writer.known_records()
        return {symbol for symbol, record in known.items() if self._name in record.flags}

    def taken_off(self) -> set[str]:
        """Those that have lost the flag to someone else since `keep_on`."""
        return self._flagged and self._flagged - self.carriers()

    def put(self, transaction: Transaction, holds: bool) -> None:
        transaction.set_flag(self._name, holds)

    async def keep_on(self, symbols: Set[str]) -> None:
        """Publish these with the flag, and any others without it.

        It is taken off only once, since another instance may still have the trouble.
        """
        carriers = self.carriers()
        self._flagged, self._cleared = carriers & symbols, self._cleared - symbols
        due = (symbols ^ carriers) - self._cleared
        edits = {symbol: partial(self.put, holds=symbol in symbols) for symbol in due}
        for symbol, outcome in (await self._context.writer.apply_all(edits)).items():
            self._context.unwritable.note(symbol, outcome)
            if symbol not in symbols:
                self._cleared.add(symbol)
            elif isinstance(outcome, Change):
                self._flagged.add(symbol)
