import gc
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import intgarch_stream
from intgarch import InputError
from intgarch_stream import Client, MissedError
from tests.support.messages import entry_id, label, publish
from tests.support.processes import PATIENCE, wait_for


def test_it_gets_follows_and_resumes_across_a_restart(server):
    publish(server.client, "A", 1)
    with Client(server.url) as client:
        assert label(client.get("A")) == label(client.get_all()["A"]) == ("A", 1, 0)
        with client.follow() as follower:
            assert follower.poll(0.01) is None
            server.kill()
            server.start()
            for number in (1, 2, 3):
                publish(server.client, "A", number)
            assert label(next(follower)) == ("A", 2, 0)
        assert list(follower) == []
        assert label(next(client.follow(position=follower.position))) == ("A", 3, 0)


def test_a_miss_raises_in_the_subscribers_thread(server):
    publish(server.client, "A", 9)
    with Client(server.url) as client:
        follower = client.follow(position={"A": entry_id(1)})
        with pytest.raises(MissedError):
            next(follower)
        assert label(next(follower)) == ("A", 9, 0)


@pytest.mark.parametrize("closed", ["client", "follower"])
def test_closing_from_another_thread_ends_the_iteration(server, closed):
    with ThreadPoolExecutor() as threads, Client(server.url) as client:
        follower = client.follow()
        found = threads.submit(list, follower)
        publish(server.client, "A", 1)
        wait_for(lambda: follower.position)
        (client if closed == "client" else follower).close()
        assert list(map(label, found.result(PATIENCE))) == [("A", 1, 0)]
    with pytest.raises(InputError, match="closed"):
        client.get("A")


async def test_it_works_inside_a_running_loop_as_in_a_notebook(server):
    publish(server.client, "A", 1)
    with Client(server.url) as client:
        assert label(client.get("A")) == ("A", 1, 0)


def test_a_forgotten_client_leaves_no_thread_or_connection(server):
    before = set(threading.enumerate())
    assert Client(server.url).follow().poll(0.01) is None
    gc.collect()
    assert set(threading.enumerate()) <= before
    wait_for(lambda: len(server.client.client_list()) == 1)


def test_every_public_name_loads_without_the_heavy_libraries():
    code = "import sys; from intgarch_stream import *; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "intgarch_stream.client.blocking" in loaded
    assert not {"scipy", "polars", "pandas", "aiohttp"}.intersection(loaded)
    assert not hasattr(intgarch_stream, "Inbox")
