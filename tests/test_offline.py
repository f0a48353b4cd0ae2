"""The guard that keeps tests off real hosts.

Every lookup here has the flag `AI_NUMERICHOST`, so it would send nothing even with no guard.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.offline.sitecustomize import LOG_VARIABLE, is_local

LOOKUPS = """
import asyncio, contextlib, socket, uvloop

flags = socket.AI_NUMERICHOST

async def connect(host):
    with contextlib.suppress(OSError):
        await asyncio.open_connection(host, 1, flags=flags)

async def look_up(host):
    with contextlib.suppress(OSError):
        await asyncio.get_running_loop().getaddrinfo(host, 1, flags=flags)

asyncio.run(connect("one.invalid"))
uvloop.run(connect("two.invalid"))
uvloop.run(look_up("three.invalid"))
"""
HOSTS = ["one.invalid", "two.invalid", "three.invalid"]


@pytest.mark.parametrize("in_child", [False, True])
def test_a_lookup_is_noted_on_either_event_loop_even_if_its_error_is_caught(in_child):
    if in_child:
        subprocess.run([sys.executable, "-c", LOOKUPS], check=True)
    else:
        exec(LOOKUPS, {})
    log = Path(os.environ[LOG_VARIABLE])
    assert log.read_text().split() == HOSTS
    log.write_text("")


def test_a_test_that_looks_a_host_up_fails(tmp_path):
    (tmp_path / "test_it.py").write_text(f"def test_it():\n    exec({LOOKUPS!r}, {{}})\n")
    command = [sys.executable, "-m", "pytest", "-p", "tests.conftest", str(tmp_path)]
    plain = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    root = Path(__file__).parents[1]
    done = subprocess.run(command, capture_output=True, text=True, cwd=root, env=plain)
    assert done.returncode == 1
    assert "tried to reach one.invalid, three.invalid, two.invalid" in done.stdout


def test_only_loopback_is_local():
    assert all(map(is_local, ["127.0.0.1", "::1", b"localhost", None]))
    assert not any(map(is_local, ["192.0.2.1", "2001:db8::1", "localhost.invalid"]))
