import shutil
import subprocess

import pytest

from tests.support.manual import example
from tests.support.messages import message, publish
from tests.support.redis_server import RedisServer


@pytest.mark.skipif(not shutil.which("redis-cli"), reason="redis-cli is not installed")
def test_a_snapshot_is_restored_as_the_manual_says(server, tmp_path):
    publish(server.client, "A", 1)
    server.client.config_set("repl-diskless-sync-delay", 0)
    commands = example("deploying.md", "--rdb").replace("6380", str(server.port))
    subprocess.run(["sh", "-ec", commands], cwd=tmp_path, check=True, capture_output=True)
    with RedisServer(tmp_path / "restored", "--appendonly", "yes") as restored:
        assert restored.client.get("intgarch:forecast:{A}").decode() == message("A", 1)
        assert restored.client.xlen("intgarch:history:{A}") == 1
