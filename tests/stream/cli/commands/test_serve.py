import json
import socket
import subprocess
from dataclasses import replace
from urllib.request import urlopen

import pytest
import redis
import yaml

from intgarch_stream.config.schema import EmbeddedConfig
from intgarch_stream.store.embedded.search import running_or_own
from intgarch_stream.store.embedded.server import EmbeddedServer
from tests.support.made_bars import made_bars
from tests.support.processes import COMMAND, PATIENCE, free_port, wait_for
from tests.support.service import history

BARS = replace(made_bars(300), symbol="ABC")


def fetched(url):
    with urlopen(url) as answer:
        return answer.read()


def test_it_serves_files_events_and_portfolios_and_leaves_the_feeds_alone(cli):
    cli.saved(BARS[:299], "ABC.csv")
    (cli.folder / "ABC_earnings.csv").write_text(f"date,time\n{BARS.day[299]},pre\n")
    (cli.folder / "book.csv").write_text("symbol,value\nABC,1000\n")
    port, dashboard = free_port(), free_port()
    with socket.create_server(("127.0.0.1", 0)) as venue:
        url = f"ws://127.0.0.1:{venue.getsockname()[1]}"
        config = {
            "redis": {"embedded": {"port": port}},
            "feeds": [{"venue": "generic", "url": url, "symbols": ["XYZ"], "key": "${NOT_SET}"}],
            "portfolios": {"book": "book.csv"},
        }
        (cli.folder / "config.yaml").write_text(yaml.safe_dump(config))
        words = "serve", ".", "--events", "ABC_earnings.csv", "--port", str(dashboard)
        process = subprocess.Popen([*COMMAND, *words], stderr=subprocess.PIPE, text=True)
        try:
            next(line for line in process.stderr if "ABC for " in line)
            with redis.Redis(port=port) as client:
                (first,) = history(client, "ABC")
                assert "event" in first["flags"] and first["status"] == "stale"
                cli.saved(BARS, "ABC.csv")
                day = f'"as_of":"{BARS.day[-1]}"'.encode()
                wait_for(lambda: day in (client.get("intgarch:portfolio:{book}") or b""))
            watch = [*COMMAND, "watch", "--latest", "--json"]
            with subprocess.Popen(watch, stdout=subprocess.PIPE) as subscriber:
                line = subscriber.stdout.readline()
                subscriber.terminate()
            assert day in line
            assert json.loads(fetched(f"http://127.0.0.1:{dashboard}/readyz"))["ready"]
            stale = b'intgarch_symbols{feed="files",status="stale"} 1.0'
            wait_for(lambda: stale in fetched(f"http://127.0.0.1:{dashboard}/metrics"))
        finally:
            process.terminate()
            said = process.communicate(timeout=PATIENCE)[1]
        assert process.returncode == 0 and "Traceback" not in said, said
        venue.setblocking(False)
        with pytest.raises(BlockingIOError):
            venue.accept()


def test_with_no_config_a_command_finds_the_running_server_unless_it_has_data(tmp_path, server):
    port = free_port()
    theirs, own = (EmbeddedConfig(port, str(tmp_path / name)) for name in ("theirs", "own"))
    assert running_or_own(own) == own
    (running := EmbeddedServer(theirs)).join()
    try:
        assert running_or_own(own) == theirs
        (tmp_path / "own/appendonlydir").mkdir(parents=True)
        (tmp_path / "own/appendonlydir/appendonly.aof.1.incr.aof").write_bytes(b"x" * 2000)
        assert running_or_own(own) == own
    finally:
        running.leave()
    not_embedded = EmbeddedConfig(server.port, str(tmp_path / "empty"))
    assert running_or_own(not_embedded) == not_embedded
