"""Running the real command, and waiting for things without guessing how long they take."""

import asyncio
import inspect
import socket
import subprocess
import sys
import time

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


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, patience=PATIENCE):
    """Poll until `condition()` is true, and return its value."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


async def eventually(condition, patience=PATIENCE):
    """`wait_for` inside an event loop. The condition may be a coroutine function."""
    deadline = time.monotonic() + patience
    while True:
        value = condition()
        if value := (await value if inspect.isawaitable(value) else value):
            return value
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.01)
