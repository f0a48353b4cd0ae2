"""Which instance sends to each address, and how far it has got in the notices and the alerts."""

from typing import NamedTuple

import msgspec

from intgarch.forecasting.alerts import Alert
from intgarch_stream.store.live import decode_entries
from intgarch_stream.store.notices import Notice
from intgarch_stream.store.redis.connection import Script, raising
from intgarch_stream.store.store import Store

EntryId = tuple[int, int]
"""Redis's time in milliseconds, and a number within that millisecond."""
Progress = dict[str, EntryId]
"""The last entry that is done with, for each stream."""

STREAMS: dict[str, type[Notice | Alert]] = {"notices": Notice, "alerts": Alert}

_NOTIFIER = Script("notifier")
_PROGRESS_LIFE_MS = 30 * 24 * 60 * 60 * 1000


class Claim(NamedTuple):
    now_ms: int
    progress: Progress | None
    """`None` if another instance sends to the address."""


class Entry(NamedTuple):
    stream: str
    id: EntryId
    content: Notice | Alert | None
    """`None` if it is corrupt."""


async def claim(store: Store, address: str, instance: str, seconds: float, own: Progress) -> Claim:
    """Be the address's only sender for so long, and save `own` if that was so already."""
    keys = store.keys.of("notifier", address), store.keys.of("notified", address)
    lease_ms = max(1, round(seconds * 1000))
    call = 2, *keys, instance, lease_ms, msgspec.json.encode(own), _PROGRESS_LIFE_MS
    (now, microseconds), *saved = raising((await store.redis.run(_NOTIFIER, [call]))[0])
    now_ms = int(now) * 1000 + int(microseconds) // 1000
    try:
        return Claim(now_ms, msgspec.json.decode(saved[0], type=Progress) if saved else None)
    except (msgspec.DecodeError, UnicodeError):
        return Claim(now_ms, {})


async def read_after(store: Store, stream: str, after: EntryId, count: int) -> list[Entry]:
    start = f"({after[0]}-{after[1]}"
    found = await store.redis.call("XRANGE", store.keys.of(stream), start, "+", "COUNT", count)
    entries = []
    for entry_id, content in decode_entries(found, STREAMS[stream]):
        milliseconds, _, number = entry_id.partition("-")
        entries.append(Entry(stream, (int(milliseconds), int(number)), content))
    return entries
