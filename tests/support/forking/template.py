"""Imports the libraries once, and forks a command for each request on its standard input."""

import atexit
import gc
import io
import json
import os
import runpy
import socket
import sys
from contextlib import suppress
from importlib import import_module

# Only imported and never used here, because polars cannot be forked once it has done any work.
LIBRARIES = [
    "aiohttp.web",
    "exchange_calendars",
    "msgspec",
    "numpy",
    "polars",
    "prometheus_client",
    "pydantic.main",
    "pydantic.type_adapter",
    "redis.asyncio",
    "rich.table",
    "scipy.linalg",
    "scipy.special",
    "typer",
    "uvloop",
    "websockets.asyncio.client",
    "yaml",
]


def import_libraries():
    gc.disable()
    for library in LIBRARIES:
        with suppress(ImportError):
            import_module(library)
    gc.freeze()
    gc.enable()


def serve():
    """Returns only in a fork, with its request and its three standard streams."""
    with socket.socket(fileno=os.dup(0)) as tests:
        tests.send(b"ready")
        while True:
            request, streams, _, _ = socket.recv_fds(tests, 2**20, 3)
            if not request:
                os._exit(0)
            if (pid := fork_orphan(json.loads(request)["new_session"])) == 0:
                return json.loads(request), streams
            tests.send(b"%d" % pid)
            for stream in streams:
                os.close(stream)


def fork_orphan(new_session):
    """Like `os.fork`, but through a middle process that ends at once."""
    template, orphan = socket.socketpair()
    with template, orphan:
        if middle := os.fork():
            orphan.close()
            os.waitpid(middle, 0)
            return int(template.recv(32))
        if os.fork():
            os._exit(0)
        if new_session:
            os.setsid()
        template.close()
        orphan.send(b"%d" % os.getpid())
        orphan.recv(1)  # The template hangs up once this process has been adopted.
        return 0


def take_streams(streams):
    """Open them anew, since Python noted at its start which can seek and which is a terminal."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        os.dup2(streams[number], number)
        os.close(streams[number])
        old = getattr(sys, name)
        unbuffered = number > 0 and old.write_through
        file = open(number, "wb" if number else "rb", 0 if unbuffered else -1, closefd=False)  # noqa: SIM115
        getattr(file, "raw", file).name = old.name
        by_line = not unbuffered and (name == "stderr" or file.isatty())
        new = io.TextIOWrapper(file, old.encoding, old.errors, "\n", by_line, unbuffered)
        new.mode = old.mode
        setattr(sys, name, new)
        setattr(sys, f"__{name}__", new)


def run(words, folder, environment, new_session):
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    if words[0] != "-P":
        sys.path.insert(0, folder)
    sys.argv = words[words.index("-m") + 1 :]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)


def exit_at_once():
    """An exit's last step, tearing the libraries down, would double the cost of a short command."""
    if isinstance(exit_code, int):
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(exit_code)


if __name__ == "__main__":
    exit_code = None
    atexit.register(exit_at_once)  # The first to be registered is the last to run.
    import_libraries()
    request, streams = serve()
    take_streams(streams)
    try:
        run(**request)
        exit_code = 0
    except SystemExit as stop:
        exit_code = stop.code or 0
        raise
