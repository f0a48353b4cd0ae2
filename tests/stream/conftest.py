from unittest.mock import Mock

import pytest

from intgarch_stream.store.store import Store
from tests.support.commands import Commands


@pytest.fixture
def cli(server, tmp_path, monkeypatch, caplog):
    """Runs commands on `server` in this process, which saves a second each."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("intgarch_stream.logs.configure", lambda: None)
    # They run on a thread, so that the test's own servers go on. A thread cannot set signals.
    monkeypatch.setattr("intgarch_stream.cli.running.signal", Mock())
    caplog.set_level("INFO")
    return Commands(server.url, tmp_path, caplog)


@pytest.fixture
async def store(server):
    opened = Store(server.url, "intgarch")
    yield opened
    await opened.redis.close()
