"""A forked command must look to a test like one that was started in the usual way."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import COMMAND, running

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or "INTGARCH_TEST_NO_FORKS" in os.environ, reason="nothing is forked"
)

REPORT = """
import atexit, json, os, socket, sys

guarded = socket.getaddrinfo.__name__ == "guarded"
ours = sorted(name for name in sys.modules if name.startswith("intgarch"))
streams = [[each.name, each.encoding, each.line_buffering] for each in (sys.stdout, sys.stderr)]
place = [os.getcwd(), sys.path[0], os.getppid(), os.getsid(0) == os.getpid()]
print(json.dumps([sys.argv, os.environ["WORD"], input(), guarded, ours, streams, place]))
atexit.register(print, "at exit", end="")
exec(sys.argv[1])
"""


def is_fork(process):
    return b"template.py" in Path(f"/proc/{process.pid}/cmdline").read_bytes()


@pytest.mark.parametrize("ending", ["pass", "sys.exit(3)", "sys.exit('why')", "1 / 0"])
def test_a_fork_sees_and_leaves_what_a_new_process_would(tmp_path, monkeypatch, ending):
    (tmp_path / "intgarch_stream_report.py").write_text(REPORT)
    monkeypatch.setenv("WORD", "set late")
    options = {"cwd": tmp_path, "input": "é", "text": True, "start_new_session": True}

    def run(*flags):
        command = [sys.executable, *flags, "-m", "intgarch_stream_report", ending]
        done = subprocess.run(command, capture_output=True, **options)
        return done.returncode, done.stdout, done.stderr.splitlines()[-1:]

    forked = run()
    assert forked == run("-B")
    assert forked[1].endswith("at exit") and "set late" in forked[1]


def test_a_fork_is_our_child_and_takes_signals(server):
    with running(*COMMAND, "watch", "--redis", server.url) as watch:
        assert "Waiting" in watch.stderr.readline()
        assert is_fork(watch)
        watch.kill()
        assert watch.wait() == -signal.SIGKILL


def test_a_setting_that_python_reads_at_its_start_gets_a_new_process(server, monkeypatch):
    monkeypatch.setenv("TZ", "Pacific/Chatham")
    with running(*COMMAND, "watch", "--redis", server.url) as watch:
        assert "Waiting" in watch.stderr.readline()
        assert not is_fork(watch)
