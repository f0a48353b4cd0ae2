"""The manual's commands that start `serve` or talk to it, as real processes in a real shell."""

from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.manual import example, install_command
from tests.support.prices import sp500
from tests.support.processes import free_port, running


@pytest.fixture(autouse=True)
def clone(tmp_path, monkeypatch):
    """A folder like a clone after `make install`, with a config that moves the ports."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", str(install_command().parent), prepend=":")
    Path("config.yaml").write_text(
        f"redis: {{embedded: {{port: {free_port()}}}}}\nhttp: {{port: 0}}"
    )
    # They are too short to be fitted, which saves starting a worker.
    for name in "SPY.csv", "TLT.csv", "Downloads/SPY.csv", "prices/SPY.csv", "prices/us/TLT.csv":
        Path(name).parent.mkdir(exist_ok=True)
        sp500()[-60:].to_csv(name)


def shell(line):
    return running("sh", "-c", f"exec {line}")


@contextmanager
def serving(line, *symbols):
    with shell(line) as serve:
        for symbol in symbols:
            assert any(f"{symbol} for 2019-01-01" in each for each in serve.stderr)
        yield


def test_the_readmes_first_steps_print_a_forecast_even_if_watch_is_first():
    _, serve, watch = example("../README.md", "make install").splitlines()
    with shell(watch) as watching, serving(serve, "SPY"):
        day, symbol, *_, status = watching.stdout.readline().split()
    assert (day, symbol, status) == ("2019-01-01", "SPY", "stale")


def test_get_and_watch_find_what_is_served():
    get, watch = example("serve.md", "intgarch get SPY").splitlines()
    with serving(example("serve.md", "serve SPY.csv"), "SPY", "TLT"), shell(watch) as watching:
        with shell(get) as getting:
            assert "SPY\t2019-01-01" in getting.stdout.read()
        assert "Waiting" in watching.stderr.readline()
        sp500()[-61:].to_csv("TLT.csv")
        assert watching.stdout.readline().split()[:2] == ["2019-01-01", "TLT"]


@pytest.mark.parametrize(("line", "symbols"), [(0, ["SPY"]), (1, ["SPY", "TLT"])])
def test_a_folder_and_a_pattern(line, symbols):
    with serving(example("serve.md", "serve prices/ ").splitlines()[line], *symbols):
        pass
