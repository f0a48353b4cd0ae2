"""Starts `python -m intgarch_stream…` as a fork of a process that has the libraries loaded.

Importing them is most of what a command costs. The fork is a real child of the test, with its own
pipes, folder, environment and signals, and it imports our own code afresh, so `subprocess` and
`asyncio` see no difference. Everything else starts in the usual way: `python -c`, a shell script,
and any process that a fork starts. So does every command if INTGARCH_TEST_NO_FORKS is set.
"""

import atexit
import ctypes
import inspect
import json
import os
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

_MODULES = ("intgarch_stream", "tests.support.host_clock")
# Python or a library reads these as it starts, which is too early for a fork to change them.
_READ_AT_START = ("PYTHON", "LANG", "LC_", "TZ", "SSL_", "OMP_", "OPENBLAS_", "POLARS_MAX", "HOME")
_PR_SET_CHILD_SUBREAPER = 36


def fork_commands():
    if sys.platform != "linux" or os.environ.get("INTGARCH_TEST_NO_FORKS"):
        return
    template, execute = _Template(), subprocess.Popen._execute_child
    signature = inspect.signature(execute)

    def fork_or_execute(process, *arguments):
        call = signature.bind(process, *arguments).arguments
        if not template.can_fork(call):
            return execute(process, *arguments)
        process.pid, process._child_created = template.fork(call), True
        ends = ("p2cread", "p2cwrite", "c2pread", "c2pwrite", "errread", "errwrite")
        return process._close_pipe_fds(*(call[name] for name in ends))

    subprocess.Popen._execute_child = fork_or_execute


class _Template:
    """The process that `template.py` runs in. It starts when it is first needed."""

    def __init__(self):
        self._environment = dict(os.environ)
        self._lock = threading.Lock()
        self._socket = None

    def can_fork(self, call):
        """`call` holds the arguments of `Popen._execute_child`."""
        match call["args"]:
            case [sys.executable, "-m", module, *_] | [sys.executable, "-P", "-m", module, *_]:
                unusual = ("executable", "preexec_fn", "pass_fds", "shell")
                return (
                    module.startswith(_MODULES)
                    and not any(call[name] for name in unusual)
                    and _settings(call["env"] or os.environ) == _settings(self._environment)
                )
        return False

    def fork(self, call):
        request = {
            "words": [os.fspath(word) for word in call["args"][1:]],
            "folder": str(Path(call["cwd"] or ".").absolute()),
            "environment": dict(call["env"] or os.environ),
            "new_session": call["start_new_session"],
        }
        given = call["p2cread"], call["c2pwrite"], call["errwrite"]
        streams = [own if file == -1 else file for own, file in enumerate(given)]
        with self._lock:
            self._socket = self._socket or self._start()
            with _adopting_orphans():
                socket.send_fds(self._socket, [json.dumps(request).encode()], streams)
                return int(self._socket.recv(32))

    def _start(self):
        ours, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            command = [sys.executable, "-P", Path(__file__).with_name("template.py")]
            process = subprocess.Popen(command, stdin=theirs, env=self._environment)
        atexit.register(process.wait)
        atexit.register(ours.close)
        assert ours.recv(32) == b"ready", "the template could not import the libraries"
        return ours


def _settings(environment):
    return {name: value for name, value in environment.items() if name.startswith(_READ_AT_START)}


@contextmanager
def _adopting_orphans():
    """The template orphans each fork, which then becomes our child, so that we can wait for it."""
    prctl = ctypes.CDLL(None).prctl
    prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    try:
        yield
    finally:
        prctl(_PR_SET_CHILD_SUBREAPER, 0, 0, 0, 0)
