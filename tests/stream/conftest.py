import pytest

from intgarch_stream.store.store import Store


@pytest.fixture
async def store(server):
    opened = Store(server.url, "intgarch")
    yield opened
    await opened.redis.close()
