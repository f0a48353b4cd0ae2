"""The manual's subscribers, and `watch`, as real processes."""

import json
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from urllib.request import Request, urlopen

import pytest
import redis

from tests.support.manual import example, install_command
from tests.support.messages import message, publish
from tests.support.processes import COMMAND, PATIENCE, running, wait_for
from tests.support.service import history


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def script(server, containing, page="subscribing.md"):
    return example(page, containing).replace("6380", str(server.port))


def python(server, containing, page="subscribing.md", **options):
    return running(sys.executable, "-u", "-c", script(server, containing, page), **options)


def node(server, containing):
    return running("node", "--input-type=module", "-e", script(server, containing))


SUBSCRIBERS = [
    (python, 'get("DEMO-COIN")'),
    (python, "async for"),
    (python, "server.xread"),
    pytest.param(node, "node:net", marks=needs("node")),
]


@pytest.fixture
def demo(tmp_path):
    log = tmp_path / "demo.log"
    with log.open("w") as file:
        process = subprocess.Popen([*COMMAND, "demo"], stdout=file, stderr=file, cwd=tmp_path)
    try:
        wait_for(lambda: re.search(r"DEMO-COIN.* close ", log.read_text()))
        port = int(re.search(r"redis://127.0.0.1:(\d+)", log.read_text())[1])
        dashboard = re.search(r"dashboard is at (\S+)", log.read_text())[1]
        with redis.Redis("127.0.0.1", port) as client:
            yield SimpleNamespace(port=port, dashboard=dashboard, client=client)
    finally:
        process.terminate()
        process.wait(PATIENCE)


def assert_prints_a_forecast_of(demo, process):
    line = next(line for line in process.stdout if line.startswith("DEMO-COIN"))
    _, day, volatility = line.split()[:3]
    published = [
        (each["day"], each["return_volatility"]) for each in history(demo.client, "DEMO-COIN")
    ]
    assert (day, float(volatility)) in published


def shell(line):
    return running("sh", "-c", f"exec {line}")


def test_the_examples_work_against_the_demo(demo, tmp_path, monkeypatch):
    """They share one test, so that parallel workers do not each start a demo."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(install_command().parent), prepend=":")
    Path("config.yaml").write_text(f"redis: {{url: 'redis://127.0.0.1:{demo.port}'}}")
    watch_live = script(demo, "$ intgarch watch", "live.md").splitlines()[0].removeprefix("$ ")
    with python(demo, "follow_alerts", "live.md") as alerts, shell(watch_live) as watching:
        for line in example("subscribing.md", "intgarch get DEMO-COIN").splitlines():
            with shell(line) as process:
                assert any("DEMO-COIN" in each for each in process.stdout)
        for containing in ('get("DEMO-COIN")', "async for", "server.xread", "position.json"):
            with python(demo, containing, cwd=tmp_path) as process:
                assert_prints_a_forecast_of(demo, process)
        with python(demo, "Client", "../README.md") as process:
            assert_prints_a_forecast_of(demo, process)
        with python(demo, "follow_live_portfolios") as process:
            assert float(process.stdout.readline().split()[1]) > 0
            assert process.stdout.readline().endswith("]\n")
        if shutil.which("node"):
            with node(demo, "node:net") as process:
                assert_prints_a_forecast_of(demo, process)

        url = (
            example("risk.md", "curl")
            .split("'")[1]
            .replace("http://127.0.0.1:8080", demo.dashboard)
        )
        with urlopen(url) as answer:
            assert json.load(answer).items() >= {"gross": 150_000, "days": 10}.items()
        body = example("risk.md", '"quantities"').encode()
        request = Request(url.split("?")[0], body, {"Content-Type": "application/json"})
        with urlopen(request) as answer:
            assert [each["value"] > 0 for each in json.load(answer)["positions"]] == [True, False]

        assert any(re.fullmatch(r"DEMO-COIN \S+ var_99\n", line) for line in alerts.stdout)
        assert any("DEMO-COIN" in line and "surprise" in line for line in watching.stdout)


@pytest.mark.parametrize(("start", "containing"), SUBSCRIBERS)
def test_a_subscriber_follows_across_a_restart(server, start, containing):
    publish(server.client, "DEMO-COIN", 1)
    with start(server, containing) as process:
        if containing.startswith("get"):
            assert process.stdout.readline() == "0.068\n"
        assert process.stdout.readline() == "DEMO-COIN 2024-01-02 0.0251\n"
        server.kill()
        server.start()
        publish(server.client, "DEMO-COIN", 2)
        assert process.stdout.readline() == "DEMO-COIN 2024-01-03 0.0251\n"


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


@needs("redis-cli")
def test_the_redis_cli_example(server):
    first, second = message("DEMO-COIN", 1), message("DEMO-COIN", 2)
    publish(server.client, "DEMO-COIN", 1)
    with running("sh", "-c", script(server, "PSUBSCRIBE")) as process:
        wait_for(server.client.pubsub_numpat)
        publish(server.client, "DEMO-COIN", 2)
        lines = list(iter(process.stdout.readline, f"{second}\n"))
    assert "".join(lines[:5]).splitlines() == [first, "20240102-0", "json", first, "DEMO-COIN"]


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
