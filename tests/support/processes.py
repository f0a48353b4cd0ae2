"""Running the real command, and waiting for things without guessing how long they take."""

import asyncio
import inspect
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

COMMAND = [sys.executable, "-m", "intgarch_stream"]
PATIENCE = 60


def intgarch(*arguments, code=0, **options):
    """Run a command to its end, and check its exit code and that it showed no traceback."""
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=150, **options
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == code, done.stderr
    return done


@contextmanager
def running(*command, **options):
    """A process with pipes. At the end it is asked to stop, so that it stops its embedded Redis."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError, subprocess.TimeoutExpired):
                os.killpg(process.pid, signal.SIGTERM)
                process.wait(PATIENCE)
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, patience=PATIENCE):
    """Poll until `condition()` is true, and return its value."""
    started = time.monotonic()
    while not (value := condition()):
        time.sleep(_next_pause(started, patience))
    return value


async def eventually(condition, patience=PATIENCE):
    """`wait_for` inside an event loop. The condition may be a coroutine function."""
    started = time.monotonic()
    while True:
        value = condition()
        if value := (await value if inspect.isawaitable(value) else value):
            return value
        await asyncio.sleep(_next_pause(started, patience))


def _next_pause(started, patience):
    """A long wait is polled less often, to leave the cores to what it waits for."""
    waited = time.monotonic() - started
    assert waited < patience, "the condition never came true"
    return min(max(waited / 20, 0.01), 0.04)
