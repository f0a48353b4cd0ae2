"""The service as a real process, and what a subscriber sees of it."""

import csv
import io
import json
import signal
import subprocess
from pathlib import Path
from unittest import mock

import yaml

from tests.support.processes import COMMAND, PATIENCE, eventually, intgarch


def write_config(folder, redis_url, *feeds, **sections):
    """A config with no HTTP server and a short lease, unless `sections` says otherwise."""
    path = folder / "config.yaml"
    defaults = {"redis": {"url": redis_url, "lease": "2s"}, "http": None}
    path.write_text(yaml.safe_dump({**defaults, "feeds": list(feeds), **sections}))
    return path


class ServiceProcess:
    def __init__(self, config, *arguments, name="service", command=COMMAND, verb="run"):
        self._command = [*command, verb, "--config", str(config), *arguments]
        self._log = config.with_name(f"{name}.log")
        self.process = None

    @property
    def log(self):
        return self._log.read_text()

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen(self._command, stderr=log)
        return self

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE)

    def kill(self):
        self.stop(signal.SIGKILL)

    def has_port(self, *ports):
        """Whether one of its sockets is bound to one of these ports. On Linux only."""
        rows = (line.split() for line in Path("/proc/net/tcp").read_text().splitlines()[1:])
        wanted = {f"socket:[{row[9]}]" for row in rows if int(row[1][-4:], 16) in ports}
        files = Path(f"/proc/{self.process.pid}/fd").iterdir()
        return any(each.resolve().name in wanted for each in files)

    def __enter__(self):
        return self.start()

    def __exit__(self, kind, *error):
        if self.process.poll() is None:
            self.process.send_signal(signal.SIGCONT)
            self.stop()
        if kind is not None:
            print(self.log)
        assert "Traceback" not in self.log, self.log


async def until_heard(engine, symbols, time, meanwhile=None):
    """Wait until the connections of these symbols have told the engine that they lasted so long."""

    async def is_heard():
        if meanwhile:
            await meanwhile()
        told = (call.args for call in heard.call_args_list)
        return set(symbols) <= {symbol for some, until in told if until >= time for symbol in some}

    with mock.patch.object(engine, "heard", wraps=engine.heard) as heard:
        await eventually(is_heard)


def latest(client, symbol):
    """The latest message, or an empty dict."""
    return json.loads(client.get(f"intgarch:forecast:{{{symbol}}}") or "{}")


def history(client, symbol):
    entries = client.xrange(f"intgarch:history:{{{symbol}}}")
    return [json.loads(fields[b"json"]) for _, fields in entries]


def exported(redis_url, *symbols):
    """The stored bars as `(symbol, day, low, high, close, partial)`, through `intgarch export`."""
    text = intgarch("export", *symbols, "--redis", redis_url).stdout
    return [
        (symbol, day, float(low), float(high), float(close) if close else None, partial == "true")
        for symbol, day, low, high, close, partial in list(csv.reader(io.StringIO(text)))[1:]
    ]
