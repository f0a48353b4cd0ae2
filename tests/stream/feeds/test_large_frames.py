"""A large frame is read in pieces, between which the event loop does its other work."""

import asyncio
import gzip
import json
import zlib

import pytest

from intgarch.units import DAY, MILLISECOND
from intgarch_stream.config.schema import FieldPaths
from intgarch_stream.feeds.connections.transports.base import MAX_FRAME_BYTES
from intgarch_stream.feeds.decoding.splitting import split_frame
from tests.support.loopback import Clock, Loopback, reading
from tests.support.moments import NOON, TODAY, tick

ITEMS = [{"p": n} for n in range(20_000)]


@pytest.fixture(params=["websockets", "picows"])
def keys(request):
    return {"transport": request.param, "guard": False}


@pytest.mark.parametrize(
    ("wrap", "unwrap"),
    [
        (lambda items: items, lambda frame: frame),
        (lambda items: {"s": "A", "data": items}, lambda frame: frame["data"]),
        (lambda items: [7, items, "A"], lambda frame: frame[1]),
        (lambda items: {"events": [{"t": items}]}, lambda frame: frame["events"][0]["t"]),
    ],
    ids=["list", "object", "positions", "nested"],
)
def test_each_piece_keeps_the_envelope_and_together_they_hold_each_item_in_order(wrap, unwrap):
    pieces = list(split_frame(json.dumps(wrap(ITEMS)).encode()))
    frames = list(map(json.loads, pieces))
    assert [item for frame in frames for item in unwrap(frame)] == ITEMS
    assert all(frame == wrap(unwrap(frame)) for frame in frames)
    assert max(map(len, pieces)) < 17_000


def test_a_nan_does_not_keep_a_frame_whole_but_what_is_not_json_stays_so():
    first, *rest = split_frame(json.dumps([float("nan"), *ITEMS]).encode())
    assert rest
    assert json.loads(first)[:2] == [None, {"p": 0}]
    for frame in (b"[" * 100_000, b"x" * 100_000, b'"%s"' % (b"x" * 100_000)):
        assert list(split_frame(frame)) == [frame]


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
async def test_other_work_runs_during_a_large_frame_and_later_frames_wait_their_turn(keys, pack):
    ticks = [tick(10_000 + n) for n in range(5000)]
    tomorrow = tick(5) | {"time": (NOON + DAY) // MILLISECOND}
    config = {"clock": "event", "fields": FieldPaths(ticks="data"), **keys}
    async with Loopback() as venue, reading(venue.config("ABC", **config)) as feed:
        for data in ([*ticks, *[0] * 20_000], [tomorrow]):
            await venue.peers[0].send(pack(json.dumps({"data": data}).encode()))
        closing = asyncio.create_task(venue.peers[0].close())
        most_in_a_turn = 0
        while (before := feed.engine.ticks + feed.skips.get("malformed", 0)) < 25_001:
            await asyncio.sleep(0)
            done = feed.engine.ticks + feed.skips.get("malformed", 0)
            most_in_a_turn = max(most_in_a_turn, done - before)
        await closing
        bar = feed.engine.pending("ABC")[TODAY].bar
    assert (bar.low, bar.high, bar.close) == (10_000, 14_999, 14_999)
    assert most_in_a_turn < 9000


def deflate(content, ending=zlib.Z_FINISH):
    packer = zlib.compressobj(wbits=-zlib.MAX_WBITS)
    return packer.compress(content) + packer.flush(ending)


async def test_packed_frames_are_read_and_a_broken_one_costs_only_itself(keys):
    packs = [gzip.compress, zlib.compress, deflate, lambda c: deflate(c, zlib.Z_SYNC_FLUSH)]
    async with Loopback() as venue, reading(venue.config("ABC", **keys), Clock(NOON)) as feed:
        whole = gzip.compress(json.dumps(tick(99)).encode())
        for broken in (whole[:-9], gzip.compress(whole), gzip.compress(b"hello")):
            await venue.peers[0].send(broken)
        for price, pack in enumerate(packs, 1):
            await venue.peers[0].send(pack(json.dumps(tick(price)).encode()))
        await feed.took(4)
        assert (feed.bar("ABC"), feed.skips) == ((1, 4, 4), {"malformed": 3})


async def test_the_frame_limit_holds_once_a_frame_is_unpacked():
    async with (
        Loopback() as venue,
        reading(venue.config("ABC", guard=False), Clock(NOON)) as feed,
    ):
        for size in (MAX_FRAME_BYTES, MAX_FRAME_BYTES + 1):
            await venue.peers[0].send(gzip.compress(json.dumps(tick(5)).ljust(size).encode()))
        await feed.connected(reconnects=1)
        assert feed.health.last_error == "A frame was over the limit of 4 MiB."
        assert feed.engine.ticks == 1
