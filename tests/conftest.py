import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from intgarch_stream.cli.parallel import use_one_math_thread
from tests.support.forking import fork_commands
from tests.support.offline import stay_on_loopback
from tests.support.redis_server import RedisServer

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

gc.set_threshold(10_000)  # As in the command: imports make many objects and no garbage.
use_one_math_thread()
# Containers often forbid cached bytecode. Each of the tests' processes would then compile anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False

REFUSED_HOSTS = stay_on_loopback()
fork_commands()


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(autouse=True)
def no_real_hosts():
    yield
    if hosts := sorted(set(REFUSED_HOSTS.read_text().split())):
        REFUSED_HOSTS.write_text("")
        pytest.fail(f"This test tried to reach {', '.join(hosts)}. Use a server on loopback.")


@pytest.fixture(scope="session")
def data():
    """The folder of real market data, which cannot be shipped with the project.

    It is only for checks of real or published figures. See `tests.support.prices` for the rest.
    """
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("INTGARCH_TEST_DATA", default)).resolve()
    if not folder.is_dir():
        pytest.skip(f"no market data in {folder}; set INTGARCH_TEST_DATA")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """Where the market data is known to exist, a test of it may not skip unnoticed."""
    report = yield
    skipped = report.skipped and not hasattr(report, "wasxfail")
    if skipped and "data" in item.fixturenames and os.environ.get("INTGARCH_REQUIRE_DATA"):
        report.outcome = "failed"
        report.longrepr = f"INTGARCH_REQUIRE_DATA is set. {report.longrepr[2]}"
    return report


@pytest.fixture
def server(tmp_path):
    with RedisServer(tmp_path / "redis") as running:
        yield running
