"""The problems that show in a symbol's record, which therefore also shows when they are mended.

So they outlast a restart, and clear when a command in another process has done its work.
"""

import asyncio
import shlex
from collections.abc import Mapping, Sequence

from intgarch.forecasting.forecast import flags_of
from intgarch_stream.ledger.record import Record, status_of
from intgarch_stream.pacing import slices
from intgarch_stream.problems import Kind, Subject
from intgarch_stream.service.context import Context
from intgarch_stream.service.ingest.feed import Feed
from intgarch_stream.service.sources.price_files import PriceFiles
from intgarch_stream.store.redis.errors import is_outage
from intgarch_stream.store.symbols import records

_ROUND_SECONDS = 1
_SYMBOLS_PER_SECOND = 1000
_SYMBOLS_PER_TURN = 100
_KINDS = Kind.forecast_stale, Kind.jump_in_doubt, Kind.history_lost, Kind.conflicting_prices
_JUMPS = {
    "suspected_split": "has jumped, and its return figures take that for a split",
    "unconfirmed_jump": "has had a jump of a split's size, and its figures take that as real",
    "history_break": "is back at a very different price, so its history starts again",
}


class SymbolChecks:
    """Of the symbols that the feeds read or, with no feed, of all that are stored."""

    def __init__(self, context: Context, feeds: Sequence[Feed], files: PriceFiles) -> None:
        self._context, self._feeds, self._files = context, feeds, files
        self._checked: dict[str, tuple[int, int]] = {}
        """Each symbol's version and its fit's, as last checked."""
        self._is_readable: dict[str, bool] = {}
        """Of the unwritable symbols."""

    async def run(self) -> None:
        await self._context.chores.run(
            self.check,
            lambda: max(_ROUND_SECONDS, len(self._checked) / _SYMBOLS_PER_SECOND),
            on_bug="The symbols' records are not checked.",
        )

    async def check(self) -> None:
        context = self._context
        # The files may be about to bring the days that the records lack.
        if self._files.is_loading:
            return
        symbols = [symbol for feed in self._feeds for symbol in feed.symbols()] + self._files.stored
        for some in slices(symbols, _SYMBOLS_PER_TURN):
            self._check_records({s: record for s in some if (record := context.writer.record(s))})
            await asyncio.sleep(0)
        for gone in self._checked.keys() - set(symbols):
            del self._checked[gone]
            for kind in (*_KINDS, Kind.refit_failed):
                context.problems.about(symbol=gone).report(kind, None)
        # One that could be read has some other trouble, which only a write can show mended.
        self._is_readable = {
            s: it for s, it in self._is_readable.items() if s in context.unwritable
        }
        doubted = [symbol for symbol in context.unwritable if not self._is_readable.get(symbol)]
        for some in slices(doubted, _SYMBOLS_PER_TURN):
            await self._check_mended(some)

    def _check_records(self, found: Mapping[str, Record]) -> None:
        for symbol, record in found.items():
            version, fit_version = self._checked.get(symbol, (None, record.fit_version))
            if record.version == version:
                continue
            self._checked[symbol] = record.version, record.fit_version
            problems = self._context.problems.about(symbol=symbol)
            troubles = _troubles(symbol, record, is_served=not self._feeds)
            for kind in _KINDS:
                # The writer's own report has more to say.
                is_open = Subject(symbol=symbol) in problems.by_subject(kind)
                if not (is_open and kind in troubles):
                    problems.report(kind, troubles.get(kind))
            if record.fit_version != fit_version:
                problems.report(Kind.refit_failed, None)

    async def _check_mended(self, symbols: Sequence[str]) -> None:
        """A symbol that could not even be read is mended once it can, with no wait for a write."""
        found = await records.read(self._context.store, symbols, whole=True)
        for symbol, snapshot in zip(symbols, found, strict=True):
            if is_outage(snapshot):
                raise snapshot
            is_readable = isinstance(snapshot, records.Snapshot)
            if is_readable and symbol in self._is_readable:
                self._context.unwritable.note(symbol, None)
                self._files.load_again(symbol)
            self._is_readable[symbol] = is_readable


def _troubles(symbol: str, record: Record, is_served: bool) -> dict[Kind, str]:
    state, found = record.state, dict[Kind, str]()
    if state is None or state.memory is None or record.published is None:
        return found
    if not is_served and status_of(record) == "stale":
        found[Kind.forecast_stale] = (
            f"The forecast of {symbol} is stale, since its prices end on {state.bar.day}. "
            "`intgarch load` the missing days, or add them to the feed's `history`. Check too that "
            "the venue still has it and, if a holiday followed, the feed's calendar."
        )
    if jump := next(filter(None, map(_JUMPS.get, flags_of(state, record.calibration))), None):
        found[Kind.jump_in_doubt] = (
            f"{symbol} {jump}. Record a split with `intgarch split {shlex.quote(symbol)} DAY "
            "RATIO`, or a real jump with the ratio 1:1."
        )
    if state.count > record.bars:
        found[Kind.history_lost] = (
            f"Redis has lost {state.count - record.bars:,} older bars of {symbol}. Run `intgarch "
            "restore` on a backup, or `intgarch load` its history."
        )
    if record.conflict in (state.bar.day, state.memory.previous.day):
        found[Kind.conflicting_prices] = (
            f"Two feeds gave {symbol} prices far apart on {record.conflict}. Leave the symbol in "
            "one feed, and `intgarch load` the right bar."
        )
    return found
