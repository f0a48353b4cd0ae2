"""A feed's lease and checkpoint. They share one hash, so only the holder can write the checkpoint.

The lease has no expiry in Redis. It lapses when a standby has itself watched it go unrenewed, so an
outage of Redis never takes a feed from the one service that kept reading it.
"""

import logging
import time
from datetime import date
from typing import NamedTuple

import msgspec

from intgarch_stream.engine import TrackCheckpoint
from intgarch_stream.errors import LeaseLostError, RecordError
from intgarch_stream.ledger.formats import FORMAT, check_format, decode
from intgarch_stream.store.redis.connection import Script, raising
from intgarch_stream.store.store import Store

log = logging.getLogger(__name__)

_TAKE, _SAVE = Script("take_lease"), Script("checkpoint")
BEAT, RELEASED = "{beat}", b"released"
_CUT_OFF = b" cut off"
WATCH_SECONDS = 0.2


class Header(msgspec.Struct, kw_only=True):
    """What a checkpoint says of the feed as a whole."""

    format: int = FORMAT
    calendar: str
    open_day: date | None
    closed_day: date | None
    heard_until: int
    position: int | None = None
    """For a feed that can resume, the place after the last tick that the checkpoint covers."""
    venue: str = ""
    url_checksum: int = 0


def decode_header(feed: str, saved: bytes | None) -> Header | None:
    """None if it is missing or corrupt. One of a newer format is refused."""
    try:
        check_format(f"The feed {feed}", saved or b"")
        return decode(f"The feed {feed}", saved or b"", Header)
    except msgspec.DecodeError:
        return None


class Checkpoint(NamedTuple):
    header: Header | None
    tracks: dict[str, TrackCheckpoint]
    unreadable: list[str]


class Lease:
    def __init__(self, store: Store, name: str) -> None:
        self.name = name
        self._redis = store.redis
        self._key = store.keys.checkpoint(name)
        self.epoch = 0
        self.holder_is_alive = self.holder_is_cut_off = False
        """What `take_if_free` has seen of the service that it waits for."""
        self._beats, self._last_beat = 0, b""
        self._watched: tuple[bytes | None, float] | None = None
        """The holder's beat, and since when it has stood still without an outage of Redis."""
        self._had_holder = False

    async def take_if_free(self, seconds: float, can_read: bool = False) -> Checkpoint | None:
        """Take the lease if it is free, or these calls have seen it unrenewed for `seconds`.

        A holder that is cut off from its venue loses the lease to one that `can_read` it.
        """
        watched, self._watched = self._watched, None
        beat = await self._beat()
        self.holder_is_alive |= watched is not None and watched[0] != beat
        self.holder_is_cut_off = beat is not None and beat.endswith(_CUT_OFF)
        since = watched[1] if watched and watched[0] == beat else time.monotonic()
        # If Redis was emptied, the lease is missing but its holder is still running.
        free = beat == RELEASED or (beat is None and not self._had_holder)
        lapsed = time.monotonic() - since >= seconds
        yielded = self.holder_is_cut_off and can_read
        if (free or lapsed or yielded) and (checkpoint := await self._take(beat)):
            return checkpoint
        self._watched, self._had_holder = (beat, since), True
        return None

    async def is_released(self) -> bool:
        return await self._beat() == RELEASED

    async def symbols(self) -> set[str]:
        """Those in the checkpoint."""
        fields = await self._redis.call("HKEYS", self._key)
        return {field.decode(errors="replace") for field in fields if not field.startswith(b"{")}

    async def is_held(self) -> bool:
        """Whether nobody has taken the lease since we did."""
        epoch = await self._redis.call("HGET", self._key, "{epoch}")
        return bool(epoch == b"%d" % self.epoch)

    async def peek(self) -> Checkpoint:
        """Read the checkpoint without taking the lease."""
        return self._checkpoint_in(await self._redis.call("HGETALL", self._key))

    async def seize(self) -> Checkpoint:
        """Take the lease without waiting, as when Kafka has assigned us the partition."""
        while True:
            if checkpoint := await self._take(await self._beat()):
                return checkpoint

    async def save(
        self,
        header: Header,
        tracks: dict[str, bytes],
        *,
        whole: bool,
        release: bool,
        cut_off: bool = False,
    ) -> bool:
        """Renew the lease and save these symbols, which `whole` says are all of the feed's.

        Returns False if Redis has lost the previous save. The caller must then save them all.
        """
        last_beat = b"" if whole else self._last_beat
        self._beats += 1
        beat = RELEASED if release else b"%d.%d" % (self.epoch, self._beats) + _CUT_OFF * cut_off
        self._last_beat = beat
        # They go as one argument, since packing twenty thousand would delay the ticks.
        lines = b"".join(b"%b\n%b\n" % (name.encode(), saved) for name, saved in tracks.items())
        call = (1, self._key, self.epoch, last_beat, beat, msgspec.json.encode(header), lines)
        saved = raising((await self._redis.run(_SAVE, [call]))[0])
        if saved < 0:
            raise LeaseLostError(f"Another service has taken over {self.name}.")
        return bool(saved)

    async def _beat(self) -> bytes | None:
        beat: bytes | None = await self._redis.call("HGET", self._key, BEAT)
        return beat

    async def _take(self, seen_beat: bytes | None) -> Checkpoint | None:
        # Read first, so that a newer format is refused before anything is written.
        decode_header(self.name, await self._redis.call("HGET", self._key, "{header}"))
        reply = raising((await self._redis.run(_TAKE, [(1, self._key, seen_beat or "")]))[0])
        if reply is None:
            return None
        fields = dict(zip(reply[::2], reply[1::2], strict=True))
        self.epoch, self._beats, self._last_beat = int(fields[b"{epoch}"]), 0, fields[b"{beat}"]
        return self._checkpoint_in(fields)

    def _checkpoint_in(self, fields: dict[bytes, bytes]) -> Checkpoint:
        header = decode_header(self.name, saved := fields.get(b"{header}"))
        if header is None and saved is not None:
            log.error(
                "The checkpoint of %s is corrupt, so it starts afresh: %.300r", self.name, saved
            )
        checkpoint = Checkpoint(header, {}, [])
        for field, saved in fields.items():
            if not field.startswith(b"{"):
                symbol = field.decode(errors="replace")
                try:
                    checkpoint.tracks[symbol] = decode(symbol, saved, TrackCheckpoint)
                except (msgspec.DecodeError, RecordError):
                    checkpoint.unreadable.append(symbol)
                    log.error(
                        "The checkpoint of %s is corrupt; its day is partial: %.300r", symbol, saved
                    )
        return checkpoint
