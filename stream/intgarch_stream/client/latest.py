"""Getting and following a key that holds only the latest message, such as a live forecast's."""

import logging
from collections.abc import AsyncGenerator, Sequence
from typing import Any

from intgarch_stream.client.positions import Message, Step
from intgarch_stream.client.topics import Latest
from intgarch_stream.client.watcher import Watcher, subscribed
from intgarch_stream.errors import RecordError
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_PER_READ = 500


async def get_latest(store: Store, topic: Latest[Message], name: str) -> Message | None:
    with topic.naming_acl_rules(store):
        (stored,) = await store.get_all([store.keys.of(topic.kind, name)])
    return None if stored is None else topic.decode(name, stored)


class LatestWatcher(Watcher[Message]):
    """The channel only says which keys to read, so a slow subscriber gets no outdated figure."""

    def __init__(self, store: Store, topic: Latest[Message], names: Sequence[str] | None) -> None:
        super().__init__(store)
        self._topic, self._named = topic, names
        self._seen: dict[str, int] = {}

    async def _start(self) -> dict[str, str]:
        # An ACL that lacks the channels is best reported before the first wait.
        with self._topic.naming_acl_rules(self._store):
            async with subscribed(self._store, self._topic.kind, self._named):
                return {}

    async def _while_connected(self) -> AsyncGenerator[list[Step[Message]], None]:
        store, kind = self._store, self._topic.kind
        with self._topic.naming_acl_rules(store):
            async with subscribed(store, kind, self._named) as subscription:
                due = dict.fromkeys(await self._names())
                self._note_recovery()
                while True:
                    due |= dict.fromkeys(await subscription.heard(wait=not due))
                    await subscription.check_if_due()
                    names = list(due)[:_PER_READ]
                    for name in names:
                        del due[name]
                    found = await store.get_all(store.keys.of(kind, name) for name in names)
                    if steps := self._news(names, found):
                        yield steps

    async def _names(self) -> list[str]:
        if self._named is not None:
            return list(self._named)
        members = await self._store.redis.call("SMEMBERS", self._store.keys.of(self._topic.names))
        return sorted(member.decode(errors="replace") for member in members)

    def _news(self, names: list[str], found: list[bytes | None]) -> list[Step[Message]]:
        steps = []
        for name, stored in zip(names, found, strict=True):
            if stored is not None and self._seen.get(name) != hash(stored):
                self._seen[name] = hash(stored)
                try:
                    message = self._topic.decode(name, stored)
                    steps.append(Step(name, _made_at(message), message))
                except RecordError as error:
                    log.error("%s", error)
        return steps


def _made_at(message: Any) -> str:
    """A position only tells how far the follower has come, since nothing older can be read."""
    return str(getattr(message, "time", message.day).isoformat())
