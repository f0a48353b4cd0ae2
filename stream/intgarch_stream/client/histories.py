"""Reading many symbols' history streams, each from where the last read of it stopped."""

import logging
from collections.abc import Sequence
from typing import Any

from intgarch_stream.client.positions import END, START, Step, steps_after, withdraws
from intgarch_stream.errors import WrongTypeError
from intgarch_stream.message import Forecast
from intgarch_stream.store.redis.connection import Command, raising
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_ENTRIES_PER_READ = 50
_COMMANDS_PER_TRIP = 1000


class Histories:
    """Streams are read one to a command, since in a Cluster each may live in another slot."""

    def __init__(self, store: Store, position: dict[str, str]) -> None:
        self.position = position
        self._store = store
        self._key = store.keys.history
        self._complaints: dict[str, str] = {}

    async def skip_to_end(self, symbols: Sequence[str], keep_latest: bool) -> None:
        count = 2 if keep_latest else 1
        for symbol, entries in (await self._newest(symbols, count)).items():
            self.position[symbol] = entries[-1][0].decode() if len(entries) == count else START

    async def with_news(self, symbols: Sequence[str]) -> list[str]:
        """Cheaper than `read`, for symbols that most likely have none."""
        found = await self._ask(
            {s: ("XRANGE", self._key(s), f"({self._at(s)}", END, "COUNT", 1) for s in symbols}
        )
        return [symbol for symbol, entries in found.items() if entries]

    async def read(self, symbols: Sequence[str]) -> tuple[list[Step[Forecast]], list[str]]:
        """The next steps, and the symbols that may have more. A failure moves no position."""
        count = _ENTRIES_PER_READ
        found = await self._ask(
            {s: ("XRANGE", self._key(s), self._at(s), END, "COUNT", count) for s in symbols}
        )
        trimmed = await self._trimmed([s for s in found if found[s] and self._at(s) == START])
        steps = await self._go_back([s for s in found if not found[s] and self._at(s) != START])
        self.position.update({step.symbol: step.position for step in steps})
        for symbol, entries in found.items():
            if entries:
                steps += steps_after(symbol, self._at(symbol), entries, symbol in trimmed)
                self.position[symbol] = entries[-1][0].decode()
                self._complaints.pop(symbol, None)
        return steps, [symbol for symbol, entries in found.items() if len(entries) == count]

    def _at(self, symbol: str) -> str:
        return self.position.get(symbol, START)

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
        symbols, replies = list(commands), {}
        for start in range(0, len(symbols), _COMMANDS_PER_TRIP):
            some = symbols[start : start + _COMMANDS_PER_TRIP]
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
