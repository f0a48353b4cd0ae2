"""Following many symbols' history streams, each from where the last read of it stopped."""

import itertools
import logging
from collections.abc import AsyncGenerator, Iterable, Sequence
from typing import Any

from intgarch_stream.client.positions import END, START, Step, steps_after, withdraws
from intgarch_stream.client.watcher import Watcher, subscribed
from intgarch_stream.errors import WrongTypeError
from intgarch_stream.message import Forecast
from intgarch_stream.pacing import slices
from intgarch_stream.store.redis.connection import Command, raising
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_SYMBOLS_PER_ROUND = 500
_SYMBOLS_PER_READ = 200
_ENTRIES_PER_READ = 50
_COMMANDS_PER_TRIP = 1000


class HistoryWatcher(Watcher[Forecast]):
    """A symbol is read when announced, and all are after each reconnect.

    Each round also checks a few other symbols, since a message that the service writes back after
    Redis lost it is not announced again. With no `position`, it starts at each history's end.

    Streams are read one to a command, since in a Cluster each may live in another slot.
    """

    def __init__(
        self,
        store: Store,
        symbols: Sequence[str] | None,
        position: dict[str, str] | None,
        latest: bool,
    ) -> None:
        super().__init__(store)
        self._named = symbols
        self._from_now, self._latest = position is None, latest
        self._position = dict(position or {})
        self._key = store.keys.history
        self._complaints: dict[str, str] = {}
        self._due: dict[str, None] = {}
        self._unchecked: list[str] = []

    async def _start(self) -> dict[str, str]:
        symbols = await self._symbols()
        if self._from_now:
            count = 2 if self._latest else 1
            for symbol, entries in (await self._newest(symbols, count)).items():
                self._position[symbol] = entries[-1][0].decode() if len(entries) == count else START
        else:
            await self._with_news(symbols[:1])
        return dict(self._position)

    async def _while_connected(self) -> AsyncGenerator[list[Step[Forecast]], None]:
        async with subscribed(self._store, "forecast", self._named) as subscription:
            self._mark(await self._symbols())
            while True:
                if steps := await self._read_some():
                    yield steps
                self._mark(await subscription.heard(wait=not self._due))
                if await subscription.check_if_due():
                    await self._check_some()

    async def _symbols(self) -> list[str]:
        return await self._store.symbols() if self._named is None else list(self._named)

    async def _read_some(self) -> list[Step[Forecast]]:
        symbols = list(itertools.islice(self._due, _SYMBOLS_PER_READ))
        steps, unfinished = await self._read(symbols)
        for symbol in symbols:
            del self._due[symbol]
        self._mark(unfinished)
        if not self._due:
            self._note_recovery()
        return steps

    async def _check_some(self) -> None:
        symbols = self._unchecked or await self._symbols()
        self._unchecked = symbols[_SYMBOLS_PER_ROUND:]
        self._mark(await self._with_news(symbols[:_SYMBOLS_PER_ROUND]))

    def _mark(self, symbols: Iterable[str]) -> None:
        self._due.update(dict.fromkeys(symbols))

    async def _with_news(self, symbols: Sequence[str]) -> list[str]:
        """Cheaper than `_read`, for symbols that most likely have none."""
        found = await self._ask(
            {s: ("XRANGE", self._key(s), f"({self._at(s)}", END, "COUNT", 1) for s in symbols}
        )
        return [symbol for symbol, entries in found.items() if entries]

    async def _read(self, symbols: Sequence[str]) -> tuple[list[Step[Forecast]], list[str]]:
        """The next steps, and the symbols that may have more. A failure moves no position."""
        count = _ENTRIES_PER_READ
        found = await self._ask(
            {s: ("XRANGE", self._key(s), self._at(s), END, "COUNT", count) for s in symbols}
        )
        trimmed = await self._trimmed([s for s in found if found[s] and self._at(s) == START])
        steps = await self._go_back([s for s in found if not found[s] and self._at(s) != START])
        self._position.update({step.symbol: step.position for step in steps})
        for symbol, entries in found.items():
            if entries:
                steps += steps_after(symbol, self._at(symbol), entries, symbol in trimmed)
                self._position[symbol] = entries[-1][0].decode()
                self._complaints.pop(symbol, None)
        return steps, [symbol for symbol, entries in found.items() if len(entries) == count]

    def _at(self, symbol: str) -> str:
        return self._position.get(symbol, START)

    async def _trimmed(self, symbols: Sequence[str]) -> set[str]:
        found = await self._ask({s: ("XINFO STREAM", self._key(s)) for s in symbols})
        return {s for s, info in found.items() if info.get("entries-added", 0) > info["length"]}

    async def _go_back(self, symbols: Sequence[str]) -> list[Step[Forecast]]:
        """For histories that end before the position: follow a rewind, or else warn."""
        steps = []
        for symbol, newest in (await self._newest(symbols, 1)).items():
            if not newest:
                continue
            position, key = self._at(symbol), self._key(symbol)
            entries = (await self._ask({symbol: ("XRANGE", key, START, END)})).get(symbol, [])
            rewinds = [n for n, (_, fields) in enumerate(entries) if withdraws(fields, position)]
            if rewinds:
                log.warning("%s was rewound: its forecast %s is withdrawn.", symbol, position)
                steps += steps_after(symbol, START, entries[rewinds[0] :], trimmed=False)
            else:
                self._complain(
                    symbol,
                    f"The history of {symbol} ends at {newest[0][0].decode()}, before this "
                    f"follower's position, {position}. Nothing more of it comes until it "
                    "is past that. If Redis was reset on purpose, follow without the position.",
                )
        return steps

    async def _newest(self, symbols: Sequence[str], count: int) -> dict[str, Any]:
        return await self._ask(
            {s: ("XREVRANGE", self._key(s), END, START, "COUNT", count) for s in symbols}
        )

    async def _ask(self, commands: dict[str, Command]) -> dict[str, Any]:
        """Each symbol's reply, leaving out any whose key holds something other than a stream."""
        replies = {}
        for some in slices(list(commands), _COMMANDS_PER_TRIP):
            answers = await self._store.redis.pipeline([commands[symbol] for symbol in some])
            for symbol, answer in zip(some, answers, strict=True):
                if isinstance(answer, WrongTypeError):
                    self._complain(symbol, f"{self._key(symbol)} is not a stream. Delete it.")
                else:
                    replies[symbol] = raising(answer)
        return replies

    def _complain(self, symbol: str, text: str) -> None:
        if self._complaints.get(symbol) != text:
            self._complaints[symbol] = text
            log.warning("%s", text)
