"""What each served file holds, and which of its symbols cannot be taken from it."""

import shlex
from collections.abc import Container, Iterable, Sequence, Set
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from intgarch.errors import IntGarchError
from intgarch.market.bars import Bars
from intgarch.market.symbols import KnownSymbols
from intgarch.wording import listed
from intgarch_stream.ledger.other_security import ends_at_another_level, is_another_security
from intgarch_stream.ledger.rows import Rows, Source, days_of, from_bars, unpack
from intgarch_stream.problems import Kind
from intgarch_stream.service.context import Context
from intgarch_stream.service.sources.bar_files import Prices
from intgarch_stream.store.redis.errors import is_outage
from intgarch_stream.store.symbols.records import read_transaction

KEPT = "What is stored stays as it is."
MOST_NAMED = 5


@dataclass
class ServedFile:
    context: Context
    path: Path
    symbols: set[str] = field(default_factory=set)
    """Those that it holds or, as far as it cannot be read, held."""
    untaken: set[str] = field(default_factory=set)
    _last_days: dict[str, date] = field(default_factory=dict)
    _checksums: dict[str, int | None] = field(default_factory=dict)
    """For each symbol that the stored bars spoke against, their checksum."""

    async def sound_series(self, prices: Prices, shared: Container[str]) -> list[Bars]:
        """Those that may be stored. The rest become problems, until the file is read again.

        The `shared` symbols are in other files too, which may have their later days.
        """
        refusals, held, sound = [f"{error} {KEPT}" for error in prices.errors], [], []
        for bars in prices.series:
            symbol, last = bars.symbol, bars.bar(-1).day
            stored, rows = await self._stored_rows(symbol), from_bars(bars, Source.FILE)
            ended = self._last_days.get(symbol, last)
            # Where the file used to end is forgotten at a restart, but its prices may tell.
            is_excused = symbol in shared or self._splits_after(symbol, last)
            if not is_excused and ends_at_another_level(stored, rows):
                ended = date.max
            # A command may have taken back the days on which the file used to end.
            ended = min(ended, *days_of(stored[-1:]) or [last])
            if is_another_security(stored, rows):
                held.append(symbol)
            elif last < ended:
                # Half a download of newly adjusted prices would leave a false jump where it ends.
                refusals.append(
                    f"{self.path} seems cut short: {symbol} now ends on {last}, and it ended on "
                    f"{ended}. {KEPT} To store the file anyway, run `intgarch load`. To drop a "
                    "day, run `intgarch remove --day`."
                )
            else:
                self._last_days[symbol] = last
                sound.append(bars)
        found, taken = {each.symbol for each in prices.series}, {each.symbol for each in sound}
        self.symbols = (self.symbols | found or self._named_symbol()) if prices.errors else found
        self.untaken = self.symbols - taken
        self._checksums = {symbol: self.context.writer.checksum(symbol) for symbol in found - taken}
        self.report(refusals, held)
        return sound

    def is_worth_another_look(self, loaded: Set[str]) -> bool:
        """Whether the bars that spoke against it have changed, or a person has `loaded` some."""
        for symbol in loaded & self._checksums.keys():
            self._last_days.pop(symbol, None)
        checksum = self.context.writer.checksum
        return any(s in loaded or checksum(s) != then for s, then in self._checksums.items())

    def report(self, refusals: Iterable[str] = (), held: Sequence[str] = ()) -> None:
        problems = self.context.problems.about(file=str(self.path))
        problems.report_all(Kind.prices_refused, refusals, self.untaken.difference(held))
        message = (
            f"{self.path} looks like another security's, so it was not stored: its returns are not "
            f"those stored for {listed(held, MOST_NAMED)}. Put the right file there. If this one "
            f"is right, run: intgarch load {shlex.quote(str(self.path.absolute()))}"
        )
        problems.report(Kind.file_held, message if held else None, held)

    def _splits_after(self, symbol: str, day: date) -> bool:
        record = self.context.writer.record(symbol)
        return record is not None and any(each > day for each in record.splits)

    def _named_symbol(self) -> set[str]:
        """For a file that has never been read, as after a restart, only its name can tell."""
        from intgarch.files.prices.symbols import symbol_in_name

        stored = KnownSymbols(self.context.writer.known_records())
        return {symbol} if (symbol := stored.find(symbol_in_name(self.path.name))) else set()

    async def _stored_rows(self, symbol: str) -> Rows:
        try:
            return (await read_transaction(self.context.store, symbol)).rows
        except IntGarchError as error:
            if is_outage(error):
                raise
            return unpack(b"")  # Storing the symbol fails too, and reports it.
