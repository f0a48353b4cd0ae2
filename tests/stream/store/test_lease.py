from datetime import date

import pytest

from intgarch_stream.errors import LeaseLostError, RecordError
from intgarch_stream.store.leases.lease import Header, Lease
from tests.support.processes import eventually

HEADER = Header(calendar="24/7", open_day=date(2026, 3, 2), closed_day=None, heard_until=5)
KEY = "intgarch:checkpoint:{desk}"


async def save(lease, whole=False, release=False, **tracks):
    return await lease.save(HEADER, tracks, whole=whole, release=release)


@pytest.fixture
async def holder(store):
    lease = Lease(store, "desk")
    await lease.take_if_free(3600)
    await save(lease, A=b'{"partial": ["2026-03-02"]}', whole=True)
    return lease


async def test_a_released_lease_is_taken_at_once_with_its_checkpoint(store, holder):
    await save(holder, B=b"{}", release=True)
    checkpoint = await Lease(store, "desk").take_if_free(3600)
    assert (checkpoint.header, checkpoint.tracks.keys()) == (HEADER, {"A", "B"})


async def test_a_holder_whose_lease_lapsed_can_write_nothing(store, server, holder):
    standby = Lease(store, "desk")
    await eventually(lambda: standby.take_if_free(0.1))
    with pytest.raises(LeaseLostError):
        await save(holder, A=b"{}", whole=True)
    assert b"partial" in server.client.hget(KEY, "A")


async def test_a_standby_leaves_the_lease_to_its_holder_when_redis_is_emptied(
    store, server, holder
):
    standby = Lease(store, "desk")
    assert not await standby.take_if_free(3600)
    server.client.flushall()
    assert not await standby.take_if_free(3600)
    assert not await save(holder)
    assert await save(holder, whole=True)


async def test_a_corrupt_open_day_costs_only_its_symbol(store, server, holder):
    server.client.hset(KEY, "B", "nonsense")
    checkpoint = await Lease(store, "desk").seize()
    assert (list(checkpoint.tracks), checkpoint.unreadable) == (["A"], ["B"])


async def test_a_newer_format_is_refused_before_anything_is_written(store, server):
    server.client.hset(KEY, "{header}", '{"format": 99}')
    with pytest.raises(RecordError, match="format 99"):
        await Lease(store, "desk").seize()
    assert server.client.hlen(KEY) == 1
