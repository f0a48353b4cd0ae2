"""Looking at feeds' checkpoints without taking their leases."""

import re
from collections.abc import Collection
from typing import NamedTuple

from intgarch_stream.errors import RecordError
from intgarch_stream.ledger.formats import Value
from intgarch_stream.store.leases.lease import BEAT, RELEASED, Header, decode_header
from intgarch_stream.store.redis.connection import Script
from intgarch_stream.store.store import Store
from intgarch_stream.store.values import names_if_allowed, read_values, write_if_unchanged

_STATE = Script("lease_state")
_MICROSECONDS = 1e6


class SavedFeed(NamedTuple):
    """One checkpoint. A feed has one, or on Kafka one for each partition."""

    name: str
    fields: dict[str, bytes]

    @property
    def symbols(self) -> list[str]:
        return [field for field in self.fields if not field.startswith("{")]

    @property
    def is_released(self) -> bool:
        return self.fields.get(BEAT) == RELEASED

    @property
    def header(self) -> Header | None:
        return decode_header(self.name, self.fields.get("{header}"))

    def belongs_to(self, feed: str) -> bool:
        return bool(re.fullmatch(rf"{re.escape(feed)}(/[^/]+/\d+)?", self.name))


def saved_feed(name: str, value: Value | None) -> SavedFeed:
    items = value.items if value is not None and value.type == "hash" else []
    return SavedFeed(name, {field.decode(errors="replace"): saved for field, saved in items})


async def read_feed(store: Store, name: str) -> SavedFeed:
    return saved_feed(name, (await read_values(store, name, ["checkpoint"])).get("checkpoint"))


async def read_feeds(store: Store, known_names: list[str]) -> list[SavedFeed]:
    """Every checkpoint or, if the ACL does not allow looking for them, those of these names."""
    names = await names_if_allowed(store, "checkpoint") or known_names
    return [feed for name in names if (feed := await read_feed(store, name)).fields]


async def move_open_day(store: Store, feed: SavedFeed, old: str, new: str | None) -> bool:
    """Give a symbol's open day to another name, or drop it, unless a service holds the feed."""
    key = store.keys.checkpoint(feed.name)
    commands = [("HDEL", key, old), ("HSET", key, new, feed.fields[old])]
    if new is None or new in feed.fields:
        del commands[1]
    return feed.is_released and await write_if_unchanged(store, key, RELEASED, commands, BEAT)


class LeaseState(NamedTuple):
    name: str
    epoch: int
    header: Header
    released: bool
    saved_at: float
    """When it was last saved, in seconds by Redis's clock."""
    age: float

    def is_running(self, lease_seconds: float) -> bool:
        return not self.released and self.age < 2 * lease_seconds


async def read_leases(store: Store, own_names: Collection[str]) -> list[LeaseState]:
    """Put these names on the list of feeds, and read every lease on it that has a checkpoint."""
    members = await store.redis.call("SMEMBERS", store.keys.feeds)
    listed = {member.decode(errors="replace") for member in members}
    if missing := set(own_names) - listed:
        await store.redis.call("SADD", store.keys.feeds, *missing)
    names = sorted(listed | missing)
    replies = await store.redis.run(_STATE, [(1, store.keys.checkpoint(name)) for name in names])
    states = []
    for name, reply in zip(names, replies, strict=True):
        try:
            epoch, beat, encoded, saved_at, now = reply
            if header := decode_header(name, encoded):
                saved = int(saved_at or 0) / _MICROSECONDS
                age = int(now) / _MICROSECONDS - saved
                states.append(LeaseState(name, int(epoch), header, beat == RELEASED, saved, age))
        except (RecordError, TypeError, ValueError):
            continue  # Another feed's checkpoint that cannot be read is that feed's trouble.
    return states
