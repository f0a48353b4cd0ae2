from unittest.mock import Mock

import pytest

from intgarch_stream.store.store import Store
from tests.support.commands import Commands


@pytest.fixture
def bare_cli(tmp_path, monkeypatch, caplog):
    """Runs commands in this process, which is quickest, and gives them no `--redis`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("intgarch_stream.logs.configure", lambda: None)
    # They run on a thread, so that the test's own servers go on. A thread cannot set signals.
    monkeypatch.setattr("intgarch_stream.cli.running.signal", Mock())
    caplog.set_level("INFO")
    return Commands(None, tmp_path, caplog)


@pytest.fixture
def cli(server, bare_cli, caplog):
    """Runs commands in this process, on `server`."""
    return Commands(server.url, bare_cli.folder, caplog)


@pytest.fixture
async def store(server):
    opened = Store(server.url, "intgarch")
    yield opened
    await opened.redis.close()
