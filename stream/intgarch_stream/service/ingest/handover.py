"""Finding a symbol's open day when it was last read under another feed's name."""

import logging
import zlib
from collections.abc import Collection

from msgspec.structs import replace

from intgarch.wording import listed
from intgarch_stream.config.schema import FeedConfig
from intgarch_stream.engine import TrackCheckpoint
from intgarch_stream.service.context import Context
from intgarch_stream.store.leases.checkpoints import LeaseState, read_leases
from intgarch_stream.store.leases.lease import Checkpoint, Header, Lease

log = logging.getLogger(__name__)

# The feeds that one restart stopped were all last saved within this time of each other.
_SAME_STOP_SECONDS = 60


def url_checksum(feed: FeedConfig) -> int:
    """Of the URL without its query, which may hold a token."""
    return zlib.crc32((feed.url or "").partition("?")[0].encode())


async def with_latest_days(
    context: Context, feed: FeedConfig, name: str, own: Checkpoint, symbols: Collection[str]
) -> Checkpoint:
    """The feed's own checkpoint, but with each symbol as the feed that read it last has it."""
    states = await read_leases(context.store, [name])
    own_time = max((each.saved_at for each in states if each.name == name), default=0)
    wanted = set(symbols)
    parts: list[tuple[Header, dict[str, TrackCheckpoint]]] = []
    for state in sorted(states, key=lambda each: each.saved_at, reverse=True):
        if state.saved_at < own_time - _SAME_STOP_SECONDS or not wanted:
            break
        lease = Lease(context.store, state.name)
        if state.name == name:
            other = own
        elif _has_same_prices(context, feed, state) and wanted & await lease.symbols():
            other = await lease.peek()
        else:
            continue
        found = {symbol: other.tracks[symbol] for symbol in wanted & other.tracks.keys()}
        if not found or other.header is None or other.header.open_day is None:
            continue
        if parts and other.header.calendar != parts[0][0].calendar:
            continue
        parts.append((other.header, found))
        wanted -= found.keys()
        if other is not own:
            log.info("%s: carries on %s from the feed %s.", name, listed(sorted(found)), state.name)
    if all(header is own.header for header, _ in parts):
        return own
    # The engine starts from the earliest of them, and closes each later day in its turn.
    earliest = min((header for header, _ in parts), key=lambda each: each.heard_until)
    tracks = {
        symbol: replace(track, outage_since=track.outage_since or header.heard_until)
        for header, found in parts
        for symbol, track in found.items()
    }
    return Checkpoint(earliest, _with_pending(tracks, own.tracks), [])


def _has_same_prices(context: Context, feed: FeedConfig, other: LeaseState) -> bool:
    """A feed that still runs, at another address, is a second source and no former self."""
    same_url = other.header.url_checksum == url_checksum(feed)
    has_stopped = not other.is_running(context.config.redis.lease)
    return other.header.venue == feed.venue and (same_url or has_stopped)


def _with_pending(
    tracks: dict[str, TrackCheckpoint], own: dict[str, TrackCheckpoint]
) -> dict[str, TrackCheckpoint]:
    """Keep the closed days that this feed never committed, whoever has read the symbol since."""
    for symbol in tracks.keys() & own.keys():
        pending = {each.day: each for each in (*tracks[symbol].pending, *own[symbol].pending)}
        tracks[symbol].pending = tuple(pending.values())
    return tracks
