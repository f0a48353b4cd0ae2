"""The field of a partition's checkpoint that holds its engine's `StreamCheckpoint`."""

import msgspec

from intgarch_stream.engine import StreamCheckpoint
from intgarch_stream.store.store import Store

NOTES = "{notes}"


async def read_notes(store: Store, partition: str) -> StreamCheckpoint:
    return _decode(await store.redis.call("HGET", store.keys.checkpoint(partition), NOTES))


async def latest_time(store: Store, partitions: list[str]) -> int:
    """The furthest that any partition's clock has got, whichever instance reads it."""
    commands = [("HGET", store.keys.checkpoint(each), NOTES) for each in partitions]
    replies = await store.redis.pipeline(commands)
    return max((_decode(each).time for each in replies if isinstance(each, bytes)), default=0)


def _decode(saved: bytes | None) -> StreamCheckpoint:
    try:
        return msgspec.json.decode(saved or b"{}", type=StreamCheckpoint)
    except msgspec.DecodeError:
        return StreamCheckpoint(loss_pending=True)
