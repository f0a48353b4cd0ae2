"""Commands in a folder where no server has ever run."""

import asyncio
import json
from pathlib import Path

import pytest

from intgarch_stream.cli.commands.watch import _find_redis
from intgarch_stream.config.schema import EmbeddedConfig, RedisConfig
from intgarch_stream.store.embedded.server import EmbeddedServer, has_been_used, is_listening
from tests.support.made_bars import made_bars
from tests.support.messages import publish
from tests.support.processes import COMMAND, free_port, running


@pytest.fixture
def embedded(cli):
    """Runs commands with a config for an embedded server."""
    cli.url = None
    Path("config.yaml").write_text(f"redis: {{embedded: {{port: {free_port()}}}}}")
    cli.saved(made_bars(5), "ABC.csv")
    return cli


@pytest.mark.parametrize(
    ("command", "code"),
    [
        ("events", 0),
        ("refit", 0),
        ("load ABC.csv --dry-run", 0),
        ("backup saved", 1),
        ("undo ABC", 2),
        ("remove ABC", 2),
        ("rename ABC XYZ", 2),
        ("split ABC 2020-01-03 2:1", 2),
        ("rewind ABC 2020-01-03", 2),
        ("load absent.csv", 2),
        ("replay absent.csv", 2),
        ("events absent.csv", 2),
        ("restore ABC.csv", 2),
    ],
)
async def test_a_command_that_adds_nothing_makes_no_folder(embedded, command, code):
    await embedded(*command.split(), code=code)
    assert not Path("data").exists()


async def test_a_load_that_fails_keeps_what_it_stored_and_the_users_own_folder(embedded):
    Path("data").mkdir()
    await embedded("load", "absent.csv", code=2)
    assert list(Path("data").iterdir()) == []
    await embedded("load", "absent.csv", "ABC.csv", "--calendar", "24/7", code=2)
    assert len(await embedded.bars()) == 5


async def test_doctor_makes_no_folder(embedded):
    Path("config.yaml").write_text(Path("config.yaml").read_text() + "\nfeeds: []")
    assert "has no data yet" in (await embedded("doctor")).out
    assert not Path("data").exists()


async def test_a_users_own_data_folder_is_left_alone_but_a_restored_one_is_used(embedded):
    Path("data").mkdir()
    await embedded("get")
    assert list(Path("data").iterdir()) == []
    Path("data/appendonly.aof").touch()
    assert has_been_used(Path("data"))


async def test_a_port_that_is_taken_is_named_before_a_folder_is_made(embedded, server):
    Path("config.yaml").write_text(f"redis: {{embedded: {{port: {server.port}}}}}")
    assert "is taken" in (await embedded("get", code=2)).said
    assert not Path("data").exists()


async def test_watch_waits_with_no_folder_and_misses_nothing_of_a_brief_command(embedded):
    with running(*COMMAND, "watch", "--json") as watch:
        assert "Waiting for new forecasts" in watch.stderr.readline()
        assert not Path("data").exists()
        await embedded("load", "ABC.csv", "--calendar", "24/7")
        assert json.loads(watch.stdout.readline())["day"] == "2020-01-06"


async def test_watch_finds_a_later_server_elsewhere_and_lets_it_stop(tmp_path):
    port = free_port()
    own = RedisConfig(embedded=EmbeddedConfig(port, str(tmp_path / "own")))
    finding = asyncio.create_task(_find_redis(own, any_folder=True))
    await asyncio.sleep(0)
    (theirs := EmbeddedServer(EmbeddedConfig(port, str(tmp_path / "theirs")))).join()
    try:
        assert await finding == (RedisConfig(f"redis://127.0.0.1:{port}"), False)
    finally:
        theirs.leave()
    assert not is_listening(port) and not (tmp_path / "own").exists()


def test_watch_of_a_symbol_waits_for_a_redis_that_is_down(server, tmp_path):
    publish(server.client, "A", 1)
    server.kill()
    with running(*COMMAND, "watch", "A", "--latest", "--redis", server.url, cwd=tmp_path) as watch:
        assert "Waiting for it" in watch.stderr.readline()
        server.start()
        publish(server.client, "A", 2)
        assert watch.stdout.readline().split()[1] == "A"
