"""How a partition's messages get from the consumer to its engine."""

import asyncio
from dataclasses import dataclass, field

_MOST_WAITING_BYTES = 4 * 2**20
_BYTES_AROUND_A_FRAME = 120


@dataclass
class Batch:
    """Frames at consecutive offsets from `start`. With none, `start` is the partition's end."""

    start: int
    end_of_partition: int
    """As the broker gave it with these frames, or later."""
    follows_loss: bool
    frames: list[bytes] = field(default_factory=list)

    @property
    def end(self) -> int:
        return self.start + len(self.frames)


class Cursor:
    """One pass through a partition. All that it yields was fetched after it was made."""

    def __init__(self, offset: int | None) -> None:
        self.offset = offset
        """The next to fetch, which only the consumer moves. `None` is the group's own offset."""
        self.is_full = False
        """Set once too much is waiting, and until all of that has been taken."""
        self._batches: asyncio.Queue[Batch] = asyncio.Queue()
        self._waiting_bytes = 0

    def put(self, batch: Batch) -> None:
        self._batches.put_nowait(batch)
        self._waiting_bytes += _size(batch)
        self.is_full |= self._waiting_bytes > _MOST_WAITING_BYTES

    async def get(self) -> Batch:
        batch = await self._batches.get()
        self._waiting_bytes -= _size(batch)
        self.is_full &= not self._batches.empty()
        return batch


def _size(batch: Batch) -> int:
    return sum(map(len, batch.frames)) + _BYTES_AROUND_A_FRAME * (len(batch.frames) + 1)
