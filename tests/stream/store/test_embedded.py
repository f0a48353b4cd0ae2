import os
import signal
import socket

import pytest
import redis

from intgarch.errors import InputError
from intgarch_stream.config.schema import EmbeddedConfig
from intgarch_stream.store.embedded import EmbeddedServer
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
