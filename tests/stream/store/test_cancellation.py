"""A task that loses its cancellation inside redis-py would keep the service from stopping."""

import asyncio

import pytest

from intgarch_stream.store.server_settings import server_infos
from intgarch_stream.store.values import scan


async def listen(store):
    async with store.redis.pubsub() as pubsub:
        await pubsub.subscribe("channel")
        await pubsub.ping()
        await asyncio.Event().wait()


REQUESTS = {
    "subscription": listen,
    "command": lambda store: store.redis.call("PING"),
    "info": server_infos,
    "scan": scan,
}


@pytest.mark.parametrize("request_of", REQUESTS.values(), ids=REQUESTS)
@pytest.mark.parametrize("is_first", [True, False], ids=["connecting", "connected"])
async def test_a_request_ends_as_cancelled_at_whatever_step_it_is(store, request_of, is_first):
    for steps in range(60):
        await (store.redis.close() if is_first else store.redis.call("PING"))
        task = asyncio.create_task(request_of(store))
        for _ in range(steps):
            await asyncio.sleep(0)
        was_running = task.cancel()
        await asyncio.wait([task], timeout=10)
        assert task.cancelled() == was_running, f"cancelled after {steps} steps"
