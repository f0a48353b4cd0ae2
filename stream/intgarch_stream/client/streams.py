"""Reading and following a stream that the whole service shares: the alerts or the notices."""

import asyncio
import logging
import re
from collections.abc import AsyncGenerator, Callable, Mapping

from intgarch.errors import InputError
from intgarch_stream.client.positions import START, Message, Step
from intgarch_stream.client.topics import Stream
from intgarch_stream.client.watcher import Watcher
from intgarch_stream.store.live import decode_entries
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_ID = re.compile(r"[0-9]{1,18}-[0-9]{1,18}")
_PER_READ = 500
_POLL_SECONDS = 0.1

Wanted = Callable[[Message], bool]


class StreamWatcher(Watcher[Message]):
    """Its position has one key, which is the stream's kind."""

    def __init__(
        self,
        store: Store,
        topic: Stream[Message],
        is_wanted: Wanted[Message],
        position: Mapping[str, str] | None,
    ) -> None:
        super().__init__(store)
        self._topic, self._is_wanted = topic, is_wanted
        self._at = None if position is None else _checked_id(position, topic.kind)

    async def _start(self) -> dict[str, str]:
        newest = await _read(self._store, self._topic, "XREVRANGE", "+", "-", 1)
        self._at = self._at or (newest[0][0] if newest else START)
        return {self._topic.kind: self._at}

    async def _while_connected(self) -> AsyncGenerator[list[Step[Message]], None]:
        kind = self._topic.kind
        while True:
            # The read includes the last entry seen. If that has gone, later ones may have too.
            found = await _read(self._store, self._topic, "XRANGE", self._at or START, "+")
            self._note_recovery()
            if news := [(entry_id, each) for entry_id, each in found if entry_id != self._at]:
                if len(news) == len(found) and self._at != START:
                    text = "%s may have been missed: Redis has none before %s."
                    log.warning(text, kind.capitalize(), news[0][0])
                self._at = news[-1][0]
                yield [Step(kind, entry_id, self._if_wanted(each)) for entry_id, each in news]
            else:
                await self._store.redis.follow_failover()
                await asyncio.sleep(_POLL_SECONDS)

    def _if_wanted(self, message: Message | None) -> Message | None:
        if message is None:
            key = self._store.keys.of(self._topic.kind)
            log.error("An entry of %s is corrupt, and is passed over.", key)
        return message if message and self._is_wanted(message) else None


async def recent(
    store: Store, topic: Stream[Message], is_wanted: Wanted[Message], limit: int
) -> list[Message]:
    """The last `limit` that are wanted, oldest first."""
    found: list[Message] = []
    before = "+"
    while len(found) < limit and (page := await _read(store, topic, "XREVRANGE", before, "-")):
        found += [each for _, each in page if each and is_wanted(each)]
        before = f"({page[-1][0]}"
    return found[:limit][::-1]


async def _read(
    store: Store, topic: Stream[Message], command: str, first: str, last: str, most: int = _PER_READ
) -> list[tuple[str, Message | None]]:
    key = store.keys.of(topic.kind)
    with topic.naming_acl_rules(store):
        entries = await store.redis.call(command, key, first, last, "COUNT", most)
    return decode_entries(entries, topic.message_type)


def _checked_id(position: Mapping[str, str], kind: str) -> str:
    if isinstance(position, Mapping) and position.keys() <= {kind}:
        entry_id = position.get(kind, START)
        if isinstance(entry_id, str) and _ID.fullmatch(entry_id):
            return entry_id
    raise InputError(
        f"{position!r:.80} is not the position of a follower of {kind}. Give one that it returned, "
        "or {} for all that Redis has."
    )
