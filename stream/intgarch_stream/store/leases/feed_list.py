"""The feeds that use this Redis, so that each can see which symbols the others have."""

from collections.abc import Collection
from typing import NamedTuple

from intgarch_stream.errors import RecordError
from intgarch_stream.store.leases.checkpoints import RELEASED, SavedFeed
from intgarch_stream.store.leases.lease import Header
from intgarch_stream.store.redis.connection import Script
from intgarch_stream.store.store import Store

_STATE = Script("lease_state")
_MICROSECONDS = 1e6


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
    """Put these names on the list, and read every lease on it that has a checkpoint."""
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
            if header := SavedFeed(name, {"{header}": encoded}).header:
                saved = int(saved_at or 0) / _MICROSECONDS
                age = int(now) / _MICROSECONDS - saved
                states.append(LeaseState(name, int(epoch), header, beat == RELEASED, saved, age))
        except (RecordError, TypeError, ValueError):
            continue  # Another feed's checkpoint that cannot be read is that feed's trouble.
    return states


async def symbols_in(store: Store, name: str) -> set[str]:
    fields = await store.redis.call("HKEYS", store.keys.checkpoint(name))
    return {field.decode(errors="replace") for field in fields if not field.startswith(b"{")}
