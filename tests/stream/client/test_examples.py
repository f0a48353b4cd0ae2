"""The examples of docs/subscribing.md, and `watch`, as real processes."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager, suppress

import pytest

from tests.support.manual import example
from tests.support.messages import message, publish
from tests.support.processes import COMMAND, PATIENCE, wait_for


@contextmanager
def running(*command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def script(server, containing):
    return example("subscribing.md", containing).replace("6380", str(server.port))


def python(server, containing, **options):
    return running(sys.executable, "-u", "-c", script(server, containing), **options)


@pytest.mark.parametrize("containing", ['.var["99"]', "async for", "server.xread"])
def test_a_python_example_follows_across_a_restart(server, containing):
    publish(server.client, "BTC-USD", 1)
    with python(server, containing) as process:
        if "var" in containing:
            assert process.stdout.readline() == "0.068\n"
        assert process.stdout.readline() == "BTC-USD 2024-01-02 0.0251\n"
        server.kill()
        server.start()
        publish(server.client, "BTC-USD", 2)
        assert process.stdout.readline() == "BTC-USD 2024-01-03 0.0251\n"


def test_the_resuming_example_goes_on_where_ctrl_c_stopped_it(server, tmp_path):
    publish(server.client, "A", 1)
    with python(server, "position.json", cwd=tmp_path) as process:
        wait_for((tmp_path / "position.json").exists)
        process.send_signal(signal.SIGINT)
        assert process.communicate(timeout=PATIENCE)[0] == "A 2024-01-02 0.0251\n"
    for number in (2, 3):
        publish(server.client, "A", number)
    with python(server, "position.json", cwd=tmp_path) as process:
        assert [process.stdout.readline()[2:12] for _ in range(2)] == ["2024-01-03", "2024-01-04"]


@pytest.mark.skipif(not shutil.which("redis-cli"), reason="redis-cli is not installed")
def test_the_redis_cli_example(server):
    first, second = message("BTC-USD", 1), message("BTC-USD", 2)
    publish(server.client, "BTC-USD", 1)
    with running("sh", "-c", script(server, "PSUBSCRIBE")) as process:
        wait_for(server.client.pubsub_numpat)
        publish(server.client, "BTC-USD", 2)
        lines = list(iter(process.stdout.readline, f"{second}\n"))
    assert "".join(lines[:5]).splitlines() == [first, "20240102-0", "json", first, "BTC-USD"]


def test_watch_prints_a_line_for_each_new_forecast_until_ctrl_c(server, tmp_path):
    publish(server.client, "A", 1)
    with running(*COMMAND, "watch", "A", "TYPO", "--redis", server.url, cwd=tmp_path) as process:
        assert "No forecast yet for TYPO" in process.stderr.readline()
        publish(server.client, "B", 2)
        publish(server.client, "A", 2)
        assert process.stdout.readline().split()[:4] == ["2024-01-03", "A", "volatility", "3.12%"]
        process.send_signal(signal.SIGINT)
        rest, said = process.communicate(timeout=PATIENCE)
    assert (process.returncode, rest, "Traceback" in said) == (0, "", False)


def test_watch_as_json_ends_quietly_when_its_reader_leaves(server, tmp_path):
    with running(*COMMAND, "watch", "--json", "--redis", server.url, cwd=tmp_path) as process:
        assert "Waiting" in process.stderr.readline()
        publish(server.client, "A", 1)
        assert json.loads(process.stdout.readline()).items() >= json.loads(message("A", 1)).items()
        process.stdout.close()
        publish(server.client, "A", 2)
        assert process.stderr.read() == ""
