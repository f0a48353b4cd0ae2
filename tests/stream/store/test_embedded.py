import os
import resource
import signal
import socket
import subprocess
from functools import partial
from pathlib import Path

import pytest
import redis

from intgarch.errors import InputError
from intgarch_stream.config.schema import EmbeddedConfig
from intgarch_stream.errors import StoreError
from intgarch_stream.store.embedded.server import EmbeddedServer
from tests.support.commands import rows_of
from tests.support.made_bars import made_bars
from tests.support.processes import free_port, wait_for


@pytest.fixture
def config(tmp_path):
    return EmbeddedConfig(free_port(), str(tmp_path / "my data"))


@pytest.fixture
def join(config):
    users = []

    def join(config=config):
        users.append(EmbeddedServer(config))
        users[-1].join()
        return users[-1]

    yield join
    for user in users:
        user.leave()


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_the_last_user_to_leave_stops_it_and_the_data_stays(join, config):
    first, second = join(), join()
    first.leave()
    client = redis.Redis.from_url(second.url)
    client.set("kept", 1)
    assert client.config_get("bind") == {"bind": "127.0.0.1"}
    second.leave()
    assert not listening(config.port)
    assert redis.Redis.from_url(join().url).get("kept") == b"1"


def test_a_killed_server_is_started_again_with_what_it_had_acknowledged(join, config):
    user = join()
    client = redis.Redis.from_url(user.url)
    client.set("kept", 1)
    os.kill(client.info()["process_id"], signal.SIGKILL)
    wait_for(lambda: not listening(config.port))
    user.join()
    assert redis.Redis.from_url(user.url).get("kept") == b"1"


def test_someone_elses_redis_on_the_port_is_neither_used_nor_stopped(join, server, tmp_path):
    with pytest.raises(InputError, match=r"redis\.embedded\.port"):
        join(EmbeddedConfig(server.port, str(tmp_path)))
    assert server.client.ping()


def test_one_folder_is_never_served_twice(join, config):
    join()
    with pytest.raises(InputError, match=f"served on port {config.port}"):
        join(EmbeddedConfig(free_port(), config.dir))


def test_a_folder_that_cannot_be_made_names_the_key(join, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"redis\.embedded\.dir"):
        join(EmbeddedConfig(free_port(), str(tmp_path / "file" / "data")))


def append_only_file(config):
    return next(Path(config.dir).glob("appendonlydir/*.incr.aof"))


@pytest.mark.parametrize("lost", [0, 1, 2, 5, 9, 30])
def test_a_file_that_a_power_cut_padded_with_zeros_is_copied_and_repaired(
    join, config, caplog, lost
):
    user = join()
    client = redis.Redis.from_url(user.url)
    client.set("kept", b"\0\r\n*1\r\n\0")
    client.eval("redis.call('SET', 'a', 1) redis.call('SET', 'b', 1)", 0)
    user.leave()
    whole = append_only_file(config).read_bytes()
    damaged = whole[: len(whole) - lost] + bytes(4096)
    append_only_file(config).write_bytes(damaged)
    client = redis.Redis.from_url(join().url)
    assert client.get("kept") == b"\0\r\n*1\r\n\0"
    assert client.mget("a", "b") == ([None, None] if lost else [b"1", b"1"])
    (copy,) = Path(config.dir).glob("*.damaged-*")
    assert (copy.read_bytes(), f"copied to {copy}" in caplog.text) == (damaged, True)


def test_damage_that_changes_follow_is_left_as_it_is(join, config):
    user = join()
    redis.Redis.from_url(user.url).set("kept", 1)
    user.leave()
    whole = append_only_file(config).read_bytes()
    append_only_file(config).write_bytes(damaged := whole + bytes(512) + whole + bytes(512))
    with pytest.raises(StoreError, match=f"damaged after byte {len(whole)}.*intgarch restore"):
        join()
    assert append_only_file(config).read_bytes() == damaged


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
async def test_on_a_full_disk_bars_can_be_read_and_no_change_is_lost(
    cli, join, config, monkeypatch
):
    # A limit on the size of its files is a full disk to the server, if it ignores this signal.
    monkeypatch.setattr("subprocess.Popen", partial(subprocess.Popen, restore_signals=False))
    user, bars = join(), made_bars(10)
    client, cli.url = redis.Redis.from_url(user.url), user.url
    await cli.load(bars)
    server, unlimited = client.info()["process_id"], resource.RLIM_INFINITY
    size = append_only_file(config).stat().st_size
    resource.prlimit(server, resource.RLIMIT_FSIZE, (size, unlimited))
    client.set("acknowledged", 1)
    user.leave()
    user = join()
    assert await cli.bars() == rows_of(bars)
    assert "Free some space" in (await cli.load(made_bars(11), code=1)).said

    resource.prlimit(server, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    wait_for(lambda: client.info()["aof_last_write_status"] == "ok")
    user.leave()
    assert not listening(config.port)
    assert redis.Redis.from_url(join().url).get("acknowledged") == b"1"
