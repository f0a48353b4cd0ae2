"""A partition's lease, whose checkpoint also holds the notes of its engine."""

from collections.abc import Callable

import msgspec

from intgarch_stream.service.kafka.engine import Notes
from intgarch_stream.store.lease import Header, Lease
from intgarch_stream.store.store import Store

_NOTES = "{notes}"


class PartitionLease(Lease):
    def __init__(self, store: Store, topic_name: str, number: int) -> None:
        super().__init__(store, _name(topic_name, number))
        self.notes: Callable[[], Notes] = Notes

    async def read_notes(self) -> Notes:
        return _decode(await self._redis.call("HGET", self._key, _NOTES))

    async def save(
        self, header: Header, tracks: dict[str, bytes], *, whole: bool, release: bool
    ) -> bool:
        fields = tracks | {_NOTES: msgspec.json.encode(self.notes())}
        return await super().save(header, fields, whole=whole, release=release)


async def latest_time(store: Store, topic_name: str, partition_count: int) -> int:
    """The furthest that any partition's clock has got, whichever instance reads it."""
    keys = (store.keys.checkpoint(_name(topic_name, n)) for n in range(partition_count))
    replies = await store.redis.pipeline([("HGET", key, _NOTES) for key in keys])
    return max((_decode(each).time for each in replies if isinstance(each, bytes)), default=0)


def _name(topic_name: str, number: int) -> str:
    return f"{topic_name}/{number}"


def _decode(saved: bytes | None) -> Notes:
    try:
        return msgspec.json.decode(saved or b"{}", type=Notes)
    except msgspec.DecodeError:
        return Notes(loss_pending=True)
